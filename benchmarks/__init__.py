"""Speed and coverage studies. They are run by hand, and are no part of the tests."""
