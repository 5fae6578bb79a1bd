/*
 * exercise FILE COPY SEED STEPS: random reads, writes, mappings and changes of size on FILE, in the manner of fsx.
 * Each read is compared with a copy in memory, which is written to COPY at the end.
 */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST = 300000 };
enum { READ, WRITE, MAP_READ, MAP_WRITE, TRUNCATE, ALLOCATE, APPEND, EMPTY, REOPEN, EVICT, MOVES };
static char truth[2 * MOST], seen[2 * MOST];
static long size, step;

#define MUST(holds) ((holds) ? (void)0 : err(1, "step %ld: %s", step, #holds))

static void resize(long to) {
  if (to > size) memset(truth + size, 0, to - size);
  size = to;
}

static void scribble(long at, long count) {
  if (at + count > size) resize(at + count);
  for (long i = 0; i < count; i++) truth[at + i] = 'a' + rand() % 26;
}

static void through_mapping(int fd, int writes, long at, long count) {
  char *map = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  MUST(map != MAP_FAILED);
  if (writes) scribble(at, count), memcpy(map + at, truth + at, count);
  MUST(memcmp(map + at, truth + at, count) == 0 && munmap(map, size) == 0);
}

int main(int argc, char **argv) {
  if (argc != 5) return 2;
  srand(atoi(argv[3]));
  int fd = open(argv[1], O_RDWR | O_CREAT, 0644), other;
  MUST(fd >= 0 && (size = read(fd, truth, sizeof truth)) >= 0);
  for (; step < atol(argv[4]); step++) {
    long at = rand() % MOST, count = 1 + rand() % (rand() % 2 ? 100 : 20000);
    long inside = size ? at % size : 0, fitting = count < size - inside ? count : size - inside;
    int move = rand() % MOVES;
    struct stat stats;
    switch (move) {
      case READ:
        MUST(pread(fd, seen, count, inside) == fitting && memcmp(seen, truth + inside, fitting) == 0);
        break;
      case WRITE:
        scribble(at, count);
        MUST(pwrite(fd, truth + at, count, at) == count);
        break;
      case MAP_READ:
      case MAP_WRITE:
        if (size > 0) through_mapping(fd, move == MAP_WRITE, inside, fitting);
        break;
      case TRUNCATE:
        resize(at);
        MUST((rand() % 2 ? ftruncate(fd, at) : truncate(argv[1], at)) == 0);
        break;
      case ALLOCATE:
        if (at + count > size) resize(at + count);
        MUST(posix_fallocate(fd, at, count) == 0);
        break;
      case APPEND:
      case EMPTY:
        if (size > MOST || (move == EMPTY && rand() % 4)) break;
        if (move == EMPTY) size = 0;
        scribble(size, count);
        other = open(argv[1], O_WRONLY | (move == EMPTY ? O_TRUNC : O_APPEND));
        MUST(write(other, truth + size - count, count) == count && close(other) == 0);
        break;
      case REOPEN:
        MUST(close(fd) == 0 && (fd = open(argv[1], O_RDWR)) >= 0);
        break;
      case EVICT: /* So that reads reach the server. */
        MUST(fdatasync(fd) == 0 && posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED) == 0);
    }
    MUST(fstat(fd, &stats) == 0 && stats.st_size == size);
  }
  other = open(argv[2], O_WRONLY | O_CREAT | O_TRUNC, 0644);
  MUST(write(other, truth, size) == size && close(other) == 0 && close(fd) == 0);
}
