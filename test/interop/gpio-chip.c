/*
 * Preloaded into gpioset, this makes /dev/gpiochip0 act as a Pi's GPIO chip. It adds each change of the pins to
 * /dev/gpio-levels, as a line such as "17=1 6=0". As on a Pi, a pin keeps its level when it is released.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

static struct gpio_v2_line_request held;

static void log_levels(__u64 values) {
  char line[256] = "";
  if (held.config.flags & GPIO_V2_LINE_FLAG_ACTIVE_LOW) values = ~values;
  for (unsigned i = 0; i < held.num_lines; i++)
    sprintf(line + strlen(line), "%s%u=%d", i ? " " : "", held.offsets[i], (int)(values >> i & 1));
  dprintf(held.fd, "%s\n", line);
}

static int request_lines(struct gpio_v2_line_request *request) {
  __u64 values = 0;
  request->fd = open("/dev/gpio-levels", O_WRONLY | O_APPEND);
  /* Only one process at a time can hold the pins. */
  if (flock(request->fd, LOCK_EX | LOCK_NB) != 0) return errno = EBUSY, -1;
  held = *request;
  for (unsigned i = 0; i < held.config.num_attrs; i++)
    if (held.config.attrs[i].attr.id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES) values = held.config.attrs[i].attr.values;
  log_levels(values);
  return 0;
}

int ioctl(int fd, unsigned long request, ...) {
  va_list rest;
  va_start(rest, request);
  void *argument = va_arg(rest, void *);
  va_end(rest);
  struct gpio_v2_line_info *line = argument;
  switch ((unsigned)request) {
  case GPIO_GET_CHIPINFO_IOCTL:
    *(struct gpiochip_info *)argument = (struct gpiochip_info){"gpiochip0", "stand-in", 28};
    return 0;
  case GPIO_V2_GET_LINEINFO_IOCTL:
    sprintf(line->name, "GPIO%u", line->offset);
    return 0;
  case GPIO_V2_GET_LINE_IOCTL:
    return request_lines(argument);
  case GPIO_V2_LINE_SET_VALUES_IOCTL:
    log_levels(((struct gpio_v2_line_values *)argument)->bits);
    return 0;
  default:
    return ((int (*)(int, unsigned long, void *))dlsym(RTLD_NEXT, "ioctl"))(fd, request, argument);
  }
}

/* libgpiod knows a GPIO chip by its subsystem in sysfs. */
char *realpath(const char *path, char *resolved) {
  if (strncmp(path, "/sys/dev/char/", 14) == 0) return strdup("/sys/bus/gpio");
  return ((char *(*)(const char *, char *))dlsym(RTLD_NEXT, "realpath"))(path, resolved);
}
