"""What users type, read exactly and checked."""
