"""The prediction-error estimator, for one output and any number of inputs. Time is in samples throughout."""
