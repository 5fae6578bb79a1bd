/* Preloaded into a server, this gives a replaced archive another name first, as NFS does with a file that is open. */
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

int rename(const char *from, const char *to) {
  static int count;
  char aside[PATH_MAX];
  snprintf(aside, sizeof aside, "%s.nfs%d", to, ++count);
  link(to, aside);
  return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
