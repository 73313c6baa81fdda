"""The pages and figures for a recording, a study and aCOM."""
