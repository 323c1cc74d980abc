#!/bin/sh
# Plays the MPD playlist that has a tag's serial number as its name, for as long as the tag lies on the reader.
case "$LLCPD_EVENT $LLCPD_STATE" in
"tag arrived")
  echo "$LLCPD_SERIAL_NUMBER" | tee playing
  mpc -q clear && mpc -q load "$LLCPD_SERIAL_NUMBER" && mpc -q play
  ;;
"tag removed")
  # After a quick swap, the new tag arrives before the old one counts as removed.
  if grep -qsxF "$LLCPD_SERIAL_NUMBER" playing; then mpc -q stop; fi
  ;;
esac
