"""What a run leaves behind: records, progress reports and files."""
