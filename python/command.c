/* The start of the command that the Python package installs. link-all.sh links it to the library's
 * object files. It prepares the process as Rust's runtime does for the command that Cargo builds. */

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>

/* In src/command.rs. It ends the process. */
void run_ipcomp_command(int count, char **arguments);

int main(int count, char **arguments) {
  /* If a standard stream is closed, the first file to be opened would take its number, and messages
   * would then be written into that file. `open` takes the lowest free number. */
  for (int stream = 0; stream < 3; stream++) {
    if (fcntl(stream, F_GETFD) < 0 && errno == EBADF && open("/dev/null", O_RDWR) < 0) abort();
  }
  /* Writing to a closed pipe then gives an error, which the command handles, and not a signal. */
  signal(SIGPIPE, SIG_IGN);
  run_ipcomp_command(count, arguments);
}
