/* A program written against what the C interface gained in 0.3. This file never changes. */

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include <ipcomp.h>

#if IPCOMP_VERSION_NUMBER < 300
#error "this program needs IPComp 0.3 or later"
#endif

enum { COUNT = 4800 };

int main(void) {
  static double field[COUNT], values[COUNT];
  for (int at = 0; at < COUNT; at++) field[at] = sin(at / 90.0);
  char version[40];
  snprintf(version, sizeof version, "%d.%d.%d", IPCOMP_VERSION_MAJOR, IPCOMP_VERSION_MINOR,
           IPCOMP_VERSION_PATCH);
  assert(strcmp(version, IPCOMP_VERSION_STRING) == 0);

  const size_t shape[] = {COUNT};
  ipcomp_options *options;
  void *bytes;
  size_t size;
  assert(ipcomp_options_new(IPCOMP_ABSOLUTE, 1e-3, &options) == IPCOMP_OK);
  assert(ipcomp_options_set_plans(options, "0.05,rel:1e-2") == IPCOMP_OK);
  assert(ipcomp_options_set_valid_range(options, 0, INFINITY) == IPCOMP_OK);
  assert(ipcomp_compress(field, IPCOMP_F64, 1, shape, options, &bytes, &size) == IPCOMP_OK);
  ipcomp_options_free(options);

  ipcomp_archive *archive;
  assert(ipcomp_open_memory(bytes, size, &archive) == IPCOMP_OK);
  assert(ipcomp_archive_set_decoded_memory(archive, 0) == IPCOMP_OK);
  assert(ipcomp_retrieve(archive, NULL, values, IPCOMP_F64, COUNT) == IPCOMP_OK);
  for (int at = 0; at < COUNT; at++) {
    assert(fabs(values[at] - field[at]) <= (field[at] < 0 ? 0 : 1e-3));
  }
  ipcomp_close(archive);
  ipcomp_free(bytes);
  return 0;
}
