#!/bin/sh
# Opens a door for each tag whose serial number begins a line of door.list. Serial numbers can be cloned.
# With the argument "shut", it only shuts the door.

# The level of each pin while the door is open. A Pi starts with both of these pins pulled the other way.
: "${DOOR_PINS:=GPIO17=1 GPIO6=0}" "${DOOR_TIME:=3s}"

shut() {
  gpioset --active-low --toggle 0 $DOOR_PINS
}

if [ "$1" = shut ]; then
  shut
elif [ "$LLCPD_EVENT $LLCPD_STATE" != "tag arrived" ] || [ -z "$LLCPD_SERIAL_NUMBER" ]; then
  exit 0
elif [ -e door.list ] && grep -qiE "^$LLCPD_SERIAL_NUMBER([[:space:]]|\$)" door.list; then
  echo "opening for $LLCPD_SERIAL_NUMBER"
  # A pin keeps its level if gpioset is killed. So this script outlives a stop, and shuts the pins that it has opened.
  trap : TERM
  gpioset --toggle "$DOOR_TIME,0" $DOOR_PINS || {
    trap '' TERM
    shut
  }
else
  echo "refused $LLCPD_SERIAL_NUMBER"
fi
