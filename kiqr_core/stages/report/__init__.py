"""`kiqr report`: its options, and the stage that reads, calls and writes."""
