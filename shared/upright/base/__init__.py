"""What every other part uses: files, names, times, threads and the terminal. It knows no recording."""
