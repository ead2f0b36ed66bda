"""One cohort's account: estimating it, converting its migration and balancing it."""
