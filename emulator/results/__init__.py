"""What a run leaves behind: the event log, the ledger of packets, and the summary."""
