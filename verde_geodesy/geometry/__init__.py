"""Private: the local conformal plane, vector rotation and Euler poles."""
