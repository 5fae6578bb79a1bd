/* Preloaded into a server, this makes the kernel's INIT announce the FUSE protocol of Linux 5.4. */
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t read(int fd, void *buffer, size_t size) {
  enum { LENGTH = 0, OPCODE = 1, MAJOR = 10, MINOR = 11, INIT = 26 };
  ssize_t count = syscall(SYS_read, fd, buffer, size);
  uint32_t *words = buffer;
  if (count >= 56 && words[LENGTH] == count && words[OPCODE] == INIT && words[MAJOR] == 7) words[MINOR] = 31;
  return count;
}
