"""Bytes to cells: a CSV file, a worksheet or a DataFrame becomes a ``Sheet``, whose cells have no meaning yet."""
