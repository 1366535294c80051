"""The settings of the models that come as Mesa classes, which agents and equations share."""
