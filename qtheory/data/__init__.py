"""Reading logs, diagnosing them and fitting to them. This layer sits on top of the routes."""
