"""`yield`: how honey production follows the number of colonies."""
