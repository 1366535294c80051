"""The agents engine. Importing its modules imports Mesa, which takes a second."""
