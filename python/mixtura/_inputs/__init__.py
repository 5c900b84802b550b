"""Whatever users bring, as arguments for the extension: tables, files, intervals and families."""
