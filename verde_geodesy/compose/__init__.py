"""Private: input forms and adapters. Their public names are in :mod:`verde_geodesy`."""
