"""`kiqr signals`: its options, and the stage that reads, calls and writes."""
