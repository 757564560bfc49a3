"""The long-running consumer behind `linkwatch run`."""
