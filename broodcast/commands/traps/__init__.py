"""`traps`: the overwintering casebearer population, from trap catches."""
