"""Any paper: what it declares, finding that in its file, and one run of one of its algorithms."""
