"""`spray`: the best day to spray against the casebearer."""
