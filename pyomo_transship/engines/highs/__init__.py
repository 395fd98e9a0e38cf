"""Every solve by HiGHS, through highspy."""
