"""The transport equations of age-structured models (McKendrick 1926, von Foerster 1959).

They serve a model whose hazards read an age, or whose individuals stay a random time in a stage.
"""
