"""Private: the estimators, which are imported from :mod:`verde_geodesy` itself."""
