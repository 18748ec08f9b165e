"""What drives a failure: importance and minimal cut sets, in terms of the events that the user wrote."""
