"""Why a problem has no plan, and the least that would mend it."""
