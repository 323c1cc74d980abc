#!/bin/sh
# Plays the MPD playlist that has a tag's serial number as its name, for as long as the tag lies on the reader.
case "$LLCPD_EVENT $LLCPD_STATE" in
"tag arrived")
  playlists=$(mpc lsplaylists) || exit
  # A tag without a playlist leaves the queue and the music as they are.
  if echo "$playlists" | grep -qxF "$LLCPD_SERIAL_NUMBER"; then
    echo "playing $LLCPD_SERIAL_NUMBER" | tee playing
    mpc -q clear && mpc -q load "$LLCPD_SERIAL_NUMBER" && mpc -q play
  else
    echo "no playlist for $LLCPD_SERIAL_NUMBER"
  fi
  ;;
"tag removed")
  # After a quick swap, the new tag arrives before the old one counts as removed.
  if grep -qsxF "playing $LLCPD_SERIAL_NUMBER" playing; then
    rm playing
    mpc -q stop
  fi
  ;;
esac
