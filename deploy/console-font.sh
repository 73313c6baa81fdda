#!/bin/sh
# Gives the clinic's monitor the largest font that leaves the screen its 80 columns and 22 rows.
# Each has 256 glyphs: a font of 512 costs the console its eight bright colours.
console=/dev/tty1

for size in 32x16 28x14 24x12 20x10 16; do
    setfont -C $console Lat15-TerminusBold$size || continue
    stty -F $console size | {
        read -r rows columns
        [ "$rows" -ge 22 ] && [ "$columns" -ge 80 ]
    } && break
done
