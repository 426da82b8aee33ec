"""The engine: columns score a table's rows, proposers add rows, and weights choose one."""
