/* IPComp: progressive error-bounded compression for scientific arrays. See docs/c.md.
 *
 * A function that returns an ipcomp_status gives IPCOMP_OK or an error, which ipcomp_message()
 * explains. One that makes a handle sets it to NULL if it fails. Freeing NULL does nothing, and
 * handles may be freed in any order.
 *
 * Threads may share a handle for the functions that take it as const. Work runs on one thread
 * unless you ask for more.
 *
 * Later releases add functions and constants, and change none. So expect statuses and types that
 * are not listed here. */

#ifndef IPCOMP_H
#define IPCOMP_H

#include <stddef.h>
#include <stdint.h>

/* The release of this header. ipcomp_version() gives that of the library, which may be later. The
 * header of 0.2 has none of these macros, so #if takes them for 0. */
#define IPCOMP_VERSION_MAJOR 0
#define IPCOMP_VERSION_MINOR 3
#define IPCOMP_VERSION_PATCH 0
#define IPCOMP_VERSION_STRING "0.3.0"
/* One number for comparisons: release 1.2.3 has 10203. */
#define IPCOMP_VERSION_NUMBER \
  (IPCOMP_VERSION_MAJOR * 10000 + IPCOMP_VERSION_MINOR * 100 + IPCOMP_VERSION_PATCH)

#ifdef __cplusplus
extern "C" {
#endif

/* The constants below are passed as int, since the size of an enum depends on the compiler. */
typedef int ipcomp_status, ipcomp_type, ipcomp_order, ipcomp_effort, ipcomp_target, ipcomp_minimize;

enum {
  IPCOMP_OK = 0,
  IPCOMP_ERROR_ARGUMENT = 1,
  IPCOMP_ERROR_IO = 2,
  IPCOMP_ERROR_INPUT = 3,        /* not an archive, an empty array, or a region that a trim lacks */
  IPCOMP_ERROR_UNSUPPORTED = 4,  /* beyond one of the limits in docs/limits.md */
  IPCOMP_ERROR_MEMORY = 5,
  IPCOMP_ERROR_DAMAGED = 6,
  IPCOMP_ERROR_NEWER_FORMAT = 7, /* a later release wrote the archive */
  IPCOMP_ERROR_BOUND = 8,        /* the archive cannot meet this bound, or this kind of bound */
  IPCOMP_ERROR_BUDGET = 9,       /* the budget is smaller than the least that can be read */
  IPCOMP_ERROR_INTERNAL = 10     /* a bug in the library */
};

/* ipcomp_type. Values are in this machine's byte order. A complex one is its real and its imaginary
 * part, and a bound holds for each. */
enum {
  IPCOMP_F32 = 1, IPCOMP_F64 = 2, IPCOMP_F16 = 3,
  IPCOMP_I8 = 4, IPCOMP_I16 = 5, IPCOMP_I32 = 6, IPCOMP_I64 = 7,
  IPCOMP_U8 = 8, IPCOMP_U16 = 9, IPCOMP_U32 = 10, IPCOMP_U64 = 11,
  IPCOMP_C64 = 12, IPCOMP_C128 = 13
};

/* ipcomp_order: whether the last axis varies fastest, or the first. */
enum { IPCOMP_ORDER_C = 0, IPCOMP_ORDER_FORTRAN = 1 };

/* ipcomp_effort: how much compression time to spend on making the archive smaller. */
enum { IPCOMP_EFFORT_DEFAULT = 0, IPCOMP_EFFORT_FAST = 1, IPCOMP_EFFORT_MAX = 2 };

/* ipcomp_target: the kind of an error bound or a budget. A function takes one together with a
 * number, whose meaning is given here. Compression takes only the bounds. */
enum {
  IPCOMP_FULL = 0,     /* the number is ignored: read all that the archive holds */
  IPCOMP_ABSOLUTE = 1, /* a bound on the error of every value; 0 means bit for bit */
  IPCOMP_RELATIVE = 2, /* a bound as a fraction of the range of the values */
  IPCOMP_BITRATE = 3,  /* a budget in bits per retrieved value */
  IPCOMP_SIZE = 4,     /* a budget in bytes */
  IPCOMP_POINTWISE = 5 /* a bound as a fraction of each value; the archive must have this kind */
};

/* ipcomp_minimize: whether a budget is spent on the tightest error bound, or on the least root mean
 * square error. */
enum { IPCOMP_MINIMIZE_BOUND = 0, IPCOMP_MINIMIZE_RMSE = 1 };

/* Give this as a number of threads to use as many as CPU affinity and cgroup limits allow. */
enum { IPCOMP_ALL_THREADS = 0 };

typedef struct ipcomp_options ipcomp_options;
typedef struct ipcomp_archive ipcomp_archive;
typedef struct ipcomp_request ipcomp_request;
typedef struct ipcomp_plan ipcomp_plan;
typedef struct ipcomp_refiner ipcomp_refiner;

/* The library's release, such as "0.3.0". */
const char *ipcomp_version(void);
/* The message of this thread's last error. The thread's next error overwrites it. */
const char *ipcomp_message(void);

/* ---- Compress ---- */

/* Makes options for compressing to `bound`, the tightest that any reader will need. */
ipcomp_status ipcomp_options_new(ipcomp_target kind, double bound, ipcomp_options **options);
void ipcomp_options_free(ipcomp_options *options);
ipcomp_status ipcomp_options_set_effort(ipcomp_options *options, ipcomp_effort effort);
/* Sets the bounds that partial reads are made cheap for: "auto", the default; "none", which
 * compresses more quickly; or a list such as "0.05,rel:1e-3". `ipcomp optimize` can add them later. */
ipcomp_status ipcomp_options_set_plans(ipcomp_options *options, const char *plans);
ipcomp_status ipcomp_options_set_order(ipcomp_options *options, ipcomp_order order);
ipcomp_status ipcomp_options_set_threads(ipcomp_options *options, int threads);
/* Sets a cap on working memory; 0 means none. */
ipcomp_status ipcomp_options_set_memory(ipcomp_options *options, uint64_t bytes);
/* Sets the shape of the chunks that the array is cut into. Reading a region decodes every chunk
 * that it touches. */
ipcomp_status ipcomp_options_set_chunk(ipcomp_options *options, int rank, const size_t *shape);
/* Declares a value that stands for missing data. It comes back exactly, and does not count in the
 * range of the values. */
ipcomp_status ipcomp_options_add_fill(ipcomp_options *options, double value);
/* Declares a value that is data but must come back exactly, such as 0 for no rain. No other value
 * turns into it. */
ipcomp_status ipcomp_options_add_kept(ipcomp_options *options, double value);
/* The least and the greatest valid value, as in netCDF's valid_range; an open end is infinite.
 * Values inside the range stay inside it, and values outside come back exactly. */
ipcomp_status ipcomp_options_set_valid_range(ipcomp_options *options, double least,
                                             double greatest);
/* Sets the array's name and units, in UTF-8. Either may be NULL. */
ipcomp_status ipcomp_options_set_labels(ipcomp_options *options, const char *name,
                                        const char *units);
/* Names the next axis. Call it once for every axis, or not at all. */
ipcomp_status ipcomp_options_add_dimension(ipcomp_options *options, const char *name);

/* Compresses an array with `rank` axes to memory. It sets *bytes to an archive of *size bytes,
 * which you free with ipcomp_free. */
ipcomp_status ipcomp_compress(const void *values, ipcomp_type type, int rank, const size_t *shape,
                              const ipcomp_options *options, void **bytes, size_t *size);
void ipcomp_free(void *bytes);
/* Compresses an array to a file. The file appears, or replaces an older one, only once it is
 * complete. */
ipcomp_status ipcomp_compress_file(const void *values, ipcomp_type type, int rank,
                                   const size_t *shape, const ipcomp_options *options,
                                   const char *path);

/* ---- Open and describe ---- */

/* A function of yours that fetches part of an archive. It fills `buffer` with the `size` bytes at
 * `offset` and returns 0, or returns anything else to fail. If you ask for several threads, it may
 * be called on one of the library's, but never twice at once for one archive. It must not throw an
 * exception or call longjmp. */
typedef int (*ipcomp_read_function)(void *context, uint64_t offset, void *buffer, size_t size);

/* Opening reads only the header. `bytes` are not copied: like `context`, they must stay as they are
 * until the archive and all its plans and refiners are freed. */
ipcomp_status ipcomp_open_file(const char *path, ipcomp_archive **archive);
ipcomp_status ipcomp_open_memory(const void *bytes, size_t size, ipcomp_archive **archive);
ipcomp_status ipcomp_open_reader(ipcomp_read_function read, void *context, uint64_t size,
                                 ipcomp_archive **archive);
void ipcomp_close(ipcomp_archive *archive);

/* These settings apply to the retrievals, plans and refiners that are started afterwards. */
ipcomp_status ipcomp_archive_set_threads(ipcomp_archive *archive, int threads);
ipcomp_status ipcomp_archive_set_memory(ipcomp_archive *archive, uint64_t bytes);
/* Caps the decoded chunks that the archive keeps, so that a loop of slices decodes each chunk once.
 * With 0 it keeps none. The default is 256 MiB, or an eighth of the cap on memory if that is set. */
ipcomp_status ipcomp_archive_set_decoded_memory(ipcomp_archive *archive, uint64_t bytes);

/* These describe the archive. For something that it lacks, or an axis or index out of range, they
 * give 0, NaN or "". Strings last until the archive is closed. */
ipcomp_type ipcomp_archive_type(const ipcomp_archive *archive);
/* Every retrieval gives its values in this order. */
ipcomp_order ipcomp_archive_order(const ipcomp_archive *archive);
int ipcomp_archive_rank(const ipcomp_archive *archive);
size_t ipcomp_archive_length(const ipcomp_archive *archive, int axis);
size_t ipcomp_archive_chunk_length(const ipcomp_archive *archive, int axis);
/* The tightest absolute bound that the archive can meet. */
double ipcomp_archive_error_bound(const ipcomp_archive *archive);
/* The tightest bound as a fraction of each value, if the archive was written with that kind. */
double ipcomp_archive_pointwise_bound(const ipcomp_archive *archive);
/* The least and the greatest value, apart from missing ones. */
double ipcomp_archive_least(const ipcomp_archive *archive);
double ipcomp_archive_greatest(const ipcomp_archive *archive);
int ipcomp_archive_fill_count(const ipcomp_archive *archive);
double ipcomp_archive_fill(const ipcomp_archive *archive, int index);
int ipcomp_archive_kept_count(const ipcomp_archive *archive);
double ipcomp_archive_kept(const ipcomp_archive *archive, int index);
const char *ipcomp_archive_name(const ipcomp_archive *archive);
const char *ipcomp_archive_units(const ipcomp_archive *archive);
const char *ipcomp_archive_dimension(const ipcomp_archive *archive, int axis);
/* The length of the archive in bytes. */
uint64_t ipcomp_archive_size(const ipcomp_archive *archive);
/* How many bytes have been read from the archive so far, also by its plans and refiners. */
uint64_t ipcomp_archive_bytes_read(const ipcomp_archive *archive);

/* ---- Retrieve ---- */

/* A request says which values to read, and how accurately. Any function that takes one also takes
 * NULL, which asks for the whole array at the archive's own bound. */
ipcomp_status ipcomp_request_new(ipcomp_target kind, double value, ipcomp_request **request);
void ipcomp_request_free(ipcomp_request *request);
/* On each of the first `rank` axes, selects the indices start, start + step and so on, below stop.
 * Any other axes are read whole. `step` may be NULL, for steps of 1. */
ipcomp_status ipcomp_request_set_region(ipcomp_request *request, int rank, const size_t *start,
                                        const size_t *stop, const size_t *step);
ipcomp_status ipcomp_request_set_minimize(ipcomp_request *request, ipcomp_minimize minimize);

/* Reads what `request` asks for into `values`. `type` must be the archive's type, and `count` the
 * number of values in the region. */
ipcomp_status ipcomp_retrieve(const ipcomp_archive *archive, const ipcomp_request *request,
                              void *values, ipcomp_type type, size_t count);

/* A plan tells how many bytes a request would read, the error bound that it would meet, and the
 * shape of its result. Making one reads no values; ipcomp_plan_read does. */
ipcomp_status ipcomp_plan_new(const ipcomp_archive *archive, const ipcomp_request *request,
                              ipcomp_plan **plan);
void ipcomp_plan_free(ipcomp_plan *plan);
uint64_t ipcomp_plan_bytes(const ipcomp_plan *plan);
double ipcomp_plan_error_bound(const ipcomp_plan *plan);
double ipcomp_plan_pointwise_bound(const ipcomp_plan *plan);
size_t ipcomp_plan_length(const ipcomp_plan *plan, int axis);
size_t ipcomp_plan_count(const ipcomp_plan *plan);
ipcomp_status ipcomp_plan_read(const ipcomp_plan *plan, void *values, ipcomp_type type,
                               size_t count);
/* Writes a smaller archive, with only what the plan reads. */
ipcomp_status ipcomp_plan_trim(const ipcomp_plan *plan, const char *path);

/* A refiner reads a region at tighter and tighter bounds, and reads no byte twice. For that it
 * keeps its own copy of the values. It ignores the request's bound or budget, since each call of
 * ipcomp_refine gives one. A budget there counts the bytes of the earlier calls too. */
ipcomp_status ipcomp_refiner_new(const ipcomp_archive *archive, const ipcomp_request *request,
                                 ipcomp_refiner **refiner);
void ipcomp_refiner_free(ipcomp_refiner *refiner);
ipcomp_status ipcomp_refine(ipcomp_refiner *refiner, ipcomp_target kind, double value, void *values,
                            ipcomp_type type, size_t count);
double ipcomp_refiner_error_bound(const ipcomp_refiner *refiner);
double ipcomp_refiner_pointwise_bound(const ipcomp_refiner *refiner);

/* ---- HDF5 ---- */

enum { IPCOMP_HDF5_FILTER_ID = 51536, IPCOMP_HDF5_MAX_PARAMETERS = 16 };

/* For H5Zregister, in a program that would rather link the filter than load it as a plugin. */
const void *ipcomp_hdf5_filter(void);
/* Gives the *count numbers for H5Pset_filter or nc_def_var_filter. It takes from the options an
 * absolute bound, the effort, the plans, the valid range and at most one fill. docs/hdf5.md
 * explains `write_once`. */
ipcomp_status ipcomp_hdf5_parameters(const ipcomp_options *options, int write_once,
                                     unsigned parameters[IPCOMP_HDF5_MAX_PARAMETERS],
                                     size_t *count);

#ifdef __cplusplus
}
#endif

#endif
