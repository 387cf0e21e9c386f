"""The shipped policies, with the learning curve of each."""
