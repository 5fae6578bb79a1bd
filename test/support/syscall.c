/* The system calls that Node lacks. Prints "ok" or the errno's name. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Writes through a shared mapping, after the descriptor is closed. */
static int map_write(const char *path, size_t offset, const char *text) {
  size_t end = offset + strlen(text);
  int fd = open(path, O_RDWR);
  char *map = fd < 0 ? MAP_FAILED : mmap(NULL, end, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (map == MAP_FAILED || close(fd) < 0) return -1;
  memcpy(map + offset, text, strlen(text));
  return munmap(map, end);
}

int main(int argc, char **argv) {
  if (argc != 5) return 2;
  int result = strcmp(argv[1], "mapwrite") == 0 ? map_write(argv[2], atol(argv[3]), argv[4])
                                                : renameat2(AT_FDCWD, argv[2], AT_FDCWD, argv[3], atoi(argv[4]));
  puts(result == 0 ? "ok" : strerrorname_np(errno));
  return 0;
}
