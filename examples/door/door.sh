#!/bin/sh
# Opens a door for each tag whose serial number begins a line of door.list. Serial numbers can be cloned.
[ "$LLCPD_EVENT $LLCPD_STATE" = "tag arrived" ] || exit 0

if grep -qiE "^$LLCPD_SERIAL_NUMBER([[:space:]]|\$)" door.list; then
  echo "opening for $LLCPD_SERIAL_NUMBER"
  # Your action goes here. This one holds a relay for 3 s, with the gpioset of Debian 13.
  gpioset --toggle 3s,0 GPIO17=1
else
  echo "refused $LLCPD_SERIAL_NUMBER"
fi
