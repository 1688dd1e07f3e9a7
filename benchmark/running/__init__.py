"""Running a study: the runner gives batches to an executor, whose sandboxes mind workers. The store keeps the rows."""
