"""The equations of a model whose individuals differ in age, or stay a random time in a stage."""
