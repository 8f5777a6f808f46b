"""PSS/E's RAW files. powerio parses them; the names of fields are those of PSS/E's data formats."""
