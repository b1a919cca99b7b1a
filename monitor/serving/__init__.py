"""Which model serves: watching files, fitting, vetting and the store."""
