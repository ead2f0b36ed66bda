"""What data must look like: the study file, labels, table schemas and expectation suites."""
