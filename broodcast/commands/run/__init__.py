"""`run`: run an ensemble of a model beside its equations."""
