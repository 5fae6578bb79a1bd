/* Preloaded into a server, this drops every RELEASE, as an unmount does with those that are still queued. */
#include <errno.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t read(int fd, void *buffer, size_t size) {
  enum { LENGTH = 0, OPCODE = 1, RELEASE = 18, RELEASE_BYTES = 64 };
  ssize_t count = syscall(SYS_read, fd, buffer, size);
  uint32_t *words = buffer;
  if (count != RELEASE_BYTES || words[LENGTH] != count || words[OPCODE] != RELEASE) return count;
  uint32_t reply[] = {16, 0, words[2], words[3]};
  if (write(fd, reply, sizeof reply) >= 0) errno = EAGAIN;
  return -1;
}
