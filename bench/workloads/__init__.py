"""Each module here lists a family of workloads in `WORKLOADS`."""
