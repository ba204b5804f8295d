/* Compresses a field, reads it back coarsely, then refines it, and checks the error each time.
 *
 *     cc roundtrip.c $(pkg-config --cflags --libs ipcomp) -lm && ./a.out */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <ipcomp.h>

enum { ROWS = 60, COLUMNS = 80, COUNT = ROWS * COLUMNS };

static double field[COUNT], values[COUNT];

static void check(ipcomp_status status) {
  if (status != IPCOMP_OK) {
    fprintf(stderr, "ipcomp: %s\n", ipcomp_message());
    exit(EXIT_FAILURE);
  }
}

static void check_error(double bound) {
  for (int at = 0; at < COUNT; at++) {
    if (!(fabs(values[at] - field[at]) <= bound)) {
      fprintf(stderr, "value %d is off by more than %g\n", at, bound);
      exit(EXIT_FAILURE);
    }
  }
}

int main(void) {
  for (int at = 0; at < COUNT; at++) {
    int row = at / COLUMNS, column = at % COLUMNS;
    field[at] = sin(row / 9.0) * cos(column / 13.0) + 0.01 * sin(row * column);
  }

  const size_t shape[] = {ROWS, COLUMNS};
  ipcomp_options *options;
  void *bytes;
  size_t size;
  check(ipcomp_options_new(IPCOMP_ABSOLUTE, 1e-6, &options));
  check(ipcomp_compress(field, IPCOMP_F64, 2, shape, options, &bytes, &size));
  ipcomp_options_free(options);
  printf("stored %zu of %zu bytes\n", size, sizeof field);

  ipcomp_archive *archive;
  ipcomp_request *request;
  check(ipcomp_open_memory(bytes, size, &archive));
  check(ipcomp_request_new(IPCOMP_ABSOLUTE, 1e-2, &request));
  check(ipcomp_retrieve(archive, request, values, IPCOMP_F64, COUNT));
  ipcomp_request_free(request);
  check_error(1e-2);
  printf("1e-2 read %llu bytes\n", (unsigned long long)ipcomp_archive_bytes_read(archive));

  const double bounds[] = {1e-2, 1e-4, 1e-6};
  ipcomp_refiner *refiner;
  check(ipcomp_refiner_new(archive, NULL, &refiner));
  for (int step = 0; step < 3; step++) {
    check(ipcomp_refine(refiner, IPCOMP_ABSOLUTE, bounds[step], values, IPCOMP_F64, COUNT));
    check_error(bounds[step]);
    printf("refined to %g\n", ipcomp_refiner_error_bound(refiner));
  }

  ipcomp_refiner_free(refiner);
  ipcomp_close(archive);
  ipcomp_free(bytes);
  return EXIT_SUCCESS;
}
