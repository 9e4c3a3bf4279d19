"""What every layer needs: argument checks, safe writing, tables, executors and progress, entry points."""
