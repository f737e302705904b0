"""Private: the ``verde-geodesy`` command. It reads, calls the library and writes."""
