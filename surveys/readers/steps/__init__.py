"""What happens once to the records of every layout: filtering, grouping, ordering, and the doubts."""
