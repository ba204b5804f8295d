/* Every function of ipcomp.h, with good arguments and bad. It is also valid C++. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <ipcomp.h>

#define EXPECT(condition) \
  ((condition) ? (void)0 \
               : (fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, ipcomp_message()), \
                  exit(1)))
#define OK(call) EXPECT((call) == IPCOMP_OK)
#define FAILS(call, status, words) EXPECT((call) == (status) && strstr(ipcomp_message(), words))

enum { ROWS = 24, COLUMNS = 40, COUNT = ROWS * COLUMNS };
static const size_t shape[] = {ROWS, COLUMNS};
static float field[COUNT], values[COUNT];
static void *bytes;
static size_t size;

static int is_within(double bound) {
  int count = 0;
  for (int at = 0; at < COUNT; at++) count += fabs((double)values[at] - field[at]) <= bound;
  return count == COUNT;
}

/* The library takes its version from Cargo.toml, so this fails until the header follows. */
static void version(void) {
  int major, minor, patch;
  EXPECT(!strcmp(ipcomp_version(), IPCOMP_VERSION_STRING));
  EXPECT(sscanf(ipcomp_version(), "%d.%d.%d", &major, &minor, &patch) == 3);
  EXPECT(major == IPCOMP_VERSION_MAJOR && minor == IPCOMP_VERSION_MINOR);
  EXPECT(patch == IPCOMP_VERSION_PATCH);
  EXPECT(IPCOMP_VERSION_NUMBER == major * 10000 + minor * 100 + patch);
}

static void compress(void) {
  const size_t chunk[] = {16, 32}, empty[] = {0, 5}, huge[] = {(size_t)1 << 40, (size_t)1 << 40};
  ipcomp_options *options;
  FAILS(ipcomp_options_new(IPCOMP_BITRATE, 2, &options), IPCOMP_ERROR_ARGUMENT, "budgets");
  EXPECT(options == NULL);
  OK(ipcomp_options_new(IPCOMP_ABSOLUTE, -1, &options));
  FAILS(ipcomp_compress(field, IPCOMP_F32, 2, shape, options, &bytes, &size), 1, "negative");
  ipcomp_options_free(options);

  OK(ipcomp_options_new(IPCOMP_ABSOLUTE, 1e-5, &options));
  OK(ipcomp_options_set_effort(options, IPCOMP_EFFORT_FAST));
  OK(ipcomp_options_set_plans(options, "none"));
  OK(ipcomp_options_set_plans(options, "auto"));
  FAILS(ipcomp_options_set_plans(options, "some"), IPCOMP_ERROR_ARGUMENT, "give none, auto");
  FAILS(ipcomp_options_set_plans(options, NULL), IPCOMP_ERROR_ARGUMENT, "`plans`");
  OK(ipcomp_options_set_order(options, IPCOMP_ORDER_C));
  OK(ipcomp_options_set_threads(options, IPCOMP_ALL_THREADS));
  OK(ipcomp_options_set_memory(options, 1 << 30));
  OK(ipcomp_options_set_chunk(options, 2, chunk));
  OK(ipcomp_options_add_fill(options, -5));
  OK(ipcomp_options_set_labels(options, "speed", NULL));
  OK(ipcomp_options_add_dimension(options, "y"));
  OK(ipcomp_options_add_dimension(options, "x"));
  FAILS(ipcomp_options_set_effort(options, 99), IPCOMP_ERROR_ARGUMENT, "ipcomp_effort");
  FAILS(ipcomp_options_set_threads(options, -1), IPCOMP_ERROR_ARGUMENT, "-1 threads");
  FAILS(ipcomp_options_set_labels(options, "\xff", NULL), IPCOMP_ERROR_ARGUMENT, "UTF-8");
  FAILS(ipcomp_options_add_fill(NULL, 1), IPCOMP_ERROR_ARGUMENT, "`options` is NULL");
  FAILS(ipcomp_compress(NULL, IPCOMP_F32, 2, shape, options, &bytes, &size), 1, "`values`");
  FAILS(ipcomp_compress(field, 0, 2, shape, options, &bytes, &size), 1, "ipcomp_type");
  FAILS(ipcomp_compress(field, IPCOMP_F32, -2, shape, options, &bytes, &size), 1, "-2 axes");
  FAILS(ipcomp_compress(field, IPCOMP_F32, 2, empty, options, &bytes, &size), 3, "empty");
  FAILS(ipcomp_compress(field, IPCOMP_F32, 2, huge, options, &bytes, &size), 4, "limit");
  EXPECT(bytes == NULL && size == 0);
  FAILS(ipcomp_compress_file(field, IPCOMP_F32, 2, shape, options, "no/such.ipc"), 2, "no/such");
  OK(ipcomp_compress(field, IPCOMP_F32, 2, shape, options, &bytes, &size));
  OK(ipcomp_compress_file(field, IPCOMP_F32, 2, shape, options, "from_c.ipc"));

  unsigned parameters[IPCOMP_HDF5_MAX_PARAMETERS];
  size_t count;
  OK(ipcomp_hdf5_parameters(options, 1, parameters, &count));
  EXPECT(count == 6 && parameters[0] == (1 | 256 | 512 | 1024));
  EXPECT(((const int *)ipcomp_hdf5_filter())[1] == IPCOMP_HDF5_FILTER_ID);
  OK(ipcomp_options_set_valid_range(options, 100, 0));
  FAILS(ipcomp_hdf5_parameters(options, 0, parameters, &count), 1, "lower end first");
  OK(ipcomp_options_set_valid_range(options, 0, 100));
  OK(ipcomp_hdf5_parameters(options, 0, parameters, &count));
  EXPECT(count == 7 && (parameters[0] & 0xff) == 2 && parameters[4] == 0x42c80000 /* 100.0f */);
  OK(ipcomp_options_add_fill(options, -6));
  FAILS(ipcomp_hdf5_parameters(options, 0, parameters, &count), 1, "one fill");
  ipcomp_options_free(options);
}

/* Reads one value, and returns how many bytes that took from the archive. */
static uint64_t bytes_for_first_value(const ipcomp_archive *archive) {
  const size_t start[] = {0, 0}, stop[] = {1, 1};
  const uint64_t before = ipcomp_archive_bytes_read(archive);
  ipcomp_request *request;
  float value;
  OK(ipcomp_request_new(IPCOMP_ABSOLUTE, 1e-3, &request));
  OK(ipcomp_request_set_region(request, 2, start, stop, NULL));
  OK(ipcomp_retrieve(archive, request, &value, IPCOMP_F32, 1));
  ipcomp_request_free(request);
  return ipcomp_archive_bytes_read(archive) - before;
}

static void describe(void) {
  ipcomp_archive *archive;
  FAILS(ipcomp_open_file("absent.ipc", &archive), IPCOMP_ERROR_IO, "absent.ipc");
  FAILS(ipcomp_open_memory(field, sizeof field, &archive), IPCOMP_ERROR_INPUT, "not an IPComp");
  FAILS(ipcomp_open_memory(bytes, 20, &archive), IPCOMP_ERROR_DAMAGED, "header");
  FAILS(ipcomp_open_memory("\x89IPC\x7f....", 9, &archive), IPCOMP_ERROR_NEWER_FORMAT, "upgrade");
  EXPECT(archive == NULL && ipcomp_archive_rank(archive) == 0 && !*ipcomp_archive_name(archive));
  ipcomp_close(archive);

  OK(ipcomp_open_file("from_c.ipc", &archive));
  EXPECT(ipcomp_archive_type(archive) == IPCOMP_F32 && ipcomp_archive_rank(archive) == 2);
  EXPECT(ipcomp_archive_order(archive) == IPCOMP_ORDER_C && ipcomp_archive_size(archive) == size);
  EXPECT(ipcomp_archive_length(archive, 1) == COLUMNS && ipcomp_archive_length(archive, 2) == 0);
  EXPECT(ipcomp_archive_chunk_length(archive, 0) == 16 && ipcomp_archive_length(archive, -1) == 0);
  EXPECT(ipcomp_archive_error_bound(archive) == 1e-5);
  EXPECT(ipcomp_archive_least(archive) == -2 && ipcomp_archive_greatest(archive) == 2);
  EXPECT(ipcomp_archive_fill_count(archive) == 1 && ipcomp_archive_fill(archive, 0) == -5);
  EXPECT(!strcmp(ipcomp_archive_name(archive), "speed") && !*ipcomp_archive_units(archive));
  EXPECT(!strcmp(ipcomp_archive_dimension(archive, 1), "x"));
  OK(ipcomp_archive_set_threads(archive, 2));
  OK(ipcomp_archive_set_memory(archive, 100));
  FAILS(ipcomp_retrieve(archive, NULL, values, IPCOMP_F32, COUNT), 1, "memory cap");
  OK(ipcomp_archive_set_memory(archive, 0));
  FAILS(ipcomp_retrieve(archive, NULL, values, IPCOMP_F64, COUNT), 1, "960 values of f32");
  FAILS(ipcomp_retrieve(archive, NULL, values, IPCOMP_F32, COUNT - 1), 1, "not 959");
  OK(ipcomp_retrieve(archive, NULL, values, IPCOMP_F32, COUNT));
  EXPECT(is_within(1e-5) && values[9] == -5);
  EXPECT(bytes_for_first_value(archive) > 0 && bytes_for_first_value(archive) == 0);
  OK(ipcomp_archive_set_decoded_memory(archive, 0));
  EXPECT(bytes_for_first_value(archive) > 0);
  ipcomp_close(archive);
}

/* Counts down the bytes that it will still give. */
static int read_some(void *context, uint64_t offset, void *buffer, size_t length) {
  size_t *left = (size_t *)context;
  if (length > *left) return 42;
  *left -= length;
  memcpy(buffer, (char *)bytes + offset, length);
  return 0;
}

static void retrieve(void) {
  const size_t start[] = {3, 10}, stop[] = {20, 40}, step[] = {4, 1};
  size_t left = size;
  ipcomp_archive *archive;
  ipcomp_request *request;
  ipcomp_plan *plan;
  ipcomp_refiner *refiner;
  OK(ipcomp_open_reader(read_some, &left, size, &archive));
  OK(ipcomp_request_new(IPCOMP_ABSOLUTE, 1e-9, &request));
  FAILS(ipcomp_plan_new(archive, request, &plan), IPCOMP_ERROR_BOUND, "1e-5");
  ipcomp_request_free(request);
  OK(ipcomp_request_new(IPCOMP_SIZE, 10, &request));
  OK(ipcomp_request_set_minimize(request, IPCOMP_MINIMIZE_RMSE));
  FAILS(ipcomp_plan_new(archive, request, &plan), IPCOMP_ERROR_BUDGET, "the least that works");
  ipcomp_request_free(request);

  OK(ipcomp_request_new(IPCOMP_RELATIVE, 0.025, &request));
  OK(ipcomp_request_set_region(request, 2, stop, start, NULL));
  FAILS(ipcomp_plan_new(archive, request, &plan), IPCOMP_ERROR_ARGUMENT, "axis 0");
  OK(ipcomp_request_set_region(request, 2, start, stop, step));
  OK(ipcomp_plan_new(archive, request, &plan));
  EXPECT(ipcomp_plan_length(plan, 0) == 5 && ipcomp_plan_count(plan) == 150);
  OK(ipcomp_plan_read(plan, values, IPCOMP_F32, 150));
  EXPECT(ipcomp_plan_bytes(plan) == size - left && left > size / 3);
  EXPECT(ipcomp_archive_bytes_read(archive) == size - left);
  EXPECT(ipcomp_plan_error_bound(plan) <= 0.1);
  for (int at = 0; at < 150; at++) {
    double original = field[(3 + at / 30 * 4) * COLUMNS + 10 + at % 30];
    EXPECT(fabs(values[at] - original) <= ipcomp_plan_error_bound(plan));
  }
  ipcomp_plan_free(plan);
  ipcomp_request_free(request);

  OK(ipcomp_refiner_new(archive, NULL, &refiner));
  OK(ipcomp_request_new(IPCOMP_ABSOLUTE, 1e-2, &request));
  OK(ipcomp_plan_new(archive, request, &plan));
  ipcomp_request_free(request);
  ipcomp_close(archive);
  left = 0;
  FAILS(ipcomp_refine(refiner, IPCOMP_FULL, 0, values, IPCOMP_F32, COUNT), 2, "returned 42");
  left = size;
  OK(ipcomp_refine(refiner, IPCOMP_BITRATE, 12, values, IPCOMP_F32, COUNT));
  EXPECT(is_within(ipcomp_refiner_error_bound(refiner)) && size - left <= 12 * COUNT / 8);
  OK(ipcomp_refine(refiner, IPCOMP_FULL, 0, values, IPCOMP_F32, COUNT));
  EXPECT(is_within(1e-5));
  ipcomp_refiner_free(refiner);

  left = size;
  OK(ipcomp_plan_trim(plan, "trimmed.ipc"));
  OK(ipcomp_open_file("trimmed.ipc", &archive));
  EXPECT(ipcomp_archive_size(archive) == ipcomp_plan_bytes(plan));
  OK(ipcomp_retrieve(archive, NULL, values, IPCOMP_F32, COUNT));
  EXPECT(is_within(1e-2));
  ipcomp_plan_free(plan);
  ipcomp_close(archive);
}

/* Any bytes come back exactly as any type. */
static void types(void) {
  static const size_t sizes[] = {0, 4, 8, 2, 1, 2, 4, 8, 1, 2, 4, 8, 8, 16}, count = 20;
  static uint64_t in[40], out[40];
  ipcomp_options *options;
  ipcomp_archive *archive;
  for (uint64_t at = 0; at < 40; at++) in[at] = at * 0x9e3779b97f4a7c15u;
  OK(ipcomp_options_new(IPCOMP_ABSOLUTE, 0, &options));
  for (ipcomp_type type = IPCOMP_F32; type <= IPCOMP_C128; type++) {
    memset(out, 0, sizeof out);
    OK(ipcomp_compress_file(in, type, 1, &count, options, "typed.ipc"));
    OK(ipcomp_open_file("typed.ipc", &archive));
    OK(ipcomp_retrieve(archive, NULL, out, ipcomp_archive_type(archive), count));
    EXPECT(!memcmp(in, out, count * sizes[type]) && (type == IPCOMP_C128 || !out[39]));
    ipcomp_close(archive);
  }
  ipcomp_options_free(options);
}

static void pointwise(void) {
  ipcomp_options *options;
  ipcomp_archive *archive;
  ipcomp_request *request;
  ipcomp_plan *plan;
  ipcomp_refiner *refiner;
  OK(ipcomp_request_new(IPCOMP_POINTWISE, 0.1, &request));
  OK(ipcomp_open_file("from_c.ipc", &archive));
  EXPECT(isnan(ipcomp_archive_pointwise_bound(archive)));
  FAILS(ipcomp_plan_new(archive, request, &plan), IPCOMP_ERROR_BOUND, "pointwise");
  ipcomp_close(archive);

  OK(ipcomp_options_new(IPCOMP_POINTWISE, 1e-3, &options));
  OK(ipcomp_options_add_kept(options, field[20]));
  OK(ipcomp_compress_file(field, IPCOMP_F32, 2, shape, options, "pointwise.ipc"));
  OK(ipcomp_open_file("pointwise.ipc", &archive));
  EXPECT(ipcomp_archive_pointwise_bound(archive) <= 1e-3);
  EXPECT(ipcomp_archive_kept_count(archive) == 1 && ipcomp_archive_kept(archive, 0) == field[20]);
  OK(ipcomp_plan_new(archive, request, &plan));
  OK(ipcomp_refiner_new(archive, NULL, &refiner));
  OK(ipcomp_refine(refiner, IPCOMP_POINTWISE, 0.1, values, IPCOMP_F32, COUNT));
  double bound = ipcomp_refiner_pointwise_bound(refiner);
  EXPECT(bound <= 0.1 && bound == ipcomp_plan_pointwise_bound(plan) && values[20] == field[20]);
  for (int at = 0; at < COUNT; at++) {
    EXPECT(fabs((double)values[at] - field[at]) <= bound * fabs(field[at]));
  }
  ipcomp_refiner_free(refiner);
  ipcomp_plan_free(plan);
  ipcomp_request_free(request);
  ipcomp_close(archive);
  ipcomp_options_free(options);
}

int main(void) {
  for (int at = 0; at < COUNT; at++) field[at] = (float)sin(at * 0.37);
  field[7] = -2, field[8] = 2, field[9] = -5;
  EXPECT(!*ipcomp_message());
  version();
  compress();
  describe();
  retrieve();
  types();
  pointwise();
  ipcomp_free(bytes);
  return 0;
}
