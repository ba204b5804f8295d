/* All ranks of an MPI program write their parts of a field into one HDF5 file, step by step,
 * through the IPComp filter. Each then reads its part back and checks the error.
 *
 *     mpicc parallel_hdf5.c $(pkg-config --cflags --libs ipcomp hdf5-openmpi) -o parallel_hdf5
 *     mpirun -n 4 ./parallel_hdf5 run.h5
 *
 * hdf5-openmpi is Debian's name for its parallel HDF5. */

#include <stdio.h>
#include <stdlib.h>

#include <hdf5.h>
#include <mpi.h>

#include <ipcomp.h>

enum { STEPS = 3, LEVELS = 32, ROWS = 48, COLUMNS = 64, AXES = 4 };

/* With four ranks, each rank fills one chunk in each step and compresses it. A chunk may also be
 * shared by ranks or by steps, which takes longer but keeps the bound all the same. */
enum { CHUNK_STEPS = 1 };
static const hsize_t chunk[AXES] = {CHUNK_STEPS, LEVELS / 4, ROWS, COLUMNS};
static const double bound = 1e-4;

/* The levels that one rank works on. */
typedef struct {
  int first_level, levels;
  size_t count;
} part;

/* Ends all ranks, since the others would wait for this one for ever. */
static void fail(const char *message) {
  fprintf(stderr, "parallel_hdf5: %s\n", message);
  MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

/* Passes on the result of an HDF5 function, unless it failed. HDF5 has then printed why. */
static hid_t checked(hid_t result) {
  if (result < 0) fail("HDF5 failed");
  return result;
}

/* Stands in for a simulation: a warm bubble that rises and drifts. */
static void simulate(int step, part mine, float *values) {
  for (int level = mine.first_level; level < mine.first_level + mine.levels; level++) {
    for (int row = 0; row < ROWS; row++) {
      for (int column = 0; column < COLUMNS; column++) {
        int z = level - 10 - 3 * step, y = row - 24, x = column - 20 - 5 * step;
        *values++ = (float)(280 - level / 4.0 + 2000.0 / (100 + x * x + y * y + z * z));
      }
    }
  }
}

/* Creates a dataset without steps. All ranks call this, with the same settings. */
static hid_t create_dataset(hid_t file) {
  ipcomp_options *options;
  unsigned parameters[IPCOMP_HDF5_MAX_PARAMETERS];
  size_t count = 0;
  if (ipcomp_options_new(IPCOMP_ABSOLUTE, bound, &options) ||
      ipcomp_hdf5_parameters(options, 0, parameters, &count)) {
    fail(ipcomp_message());
  }
  ipcomp_options_free(options);

  const hsize_t shape[AXES] = {0, LEVELS, ROWS, COLUMNS};
  const hsize_t largest[AXES] = {H5S_UNLIMITED, LEVELS, ROWS, COLUMNS};
  hid_t space = checked(H5Screate_simple(AXES, shape, largest));
  hid_t creation = checked(H5Pcreate(H5P_DATASET_CREATE));
  checked(H5Pset_chunk(creation, AXES, chunk));
  checked(H5Pset_filter(creation, IPCOMP_HDF5_FILTER_ID, H5Z_FLAG_MANDATORY, count, parameters));
  hid_t dataset = checked(
      H5Dcreate2(file, "temperature", H5T_NATIVE_FLOAT, space, H5P_DEFAULT, creation, H5P_DEFAULT));
  checked(H5Pclose(creation));
  checked(H5Sclose(space));
  return dataset;
}

/* Writes or reads this rank's part of one step. All ranks call this together, even those whose
 * part is empty, because parallel HDF5 applies filters only in collective writes. */
static void transfer(hid_t dataset, int step, part mine, float *values, int is_writing) {
  const hsize_t start[AXES] = {step, mine.first_level, 0, 0};
  const hsize_t shape[AXES] = {1, mine.levels, ROWS, COLUMNS};
  hid_t in_memory = checked(H5Screate_simple(AXES, shape, NULL));
  hid_t in_file = checked(H5Dget_space(dataset));
  checked(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, shape, NULL));
  hid_t together = checked(H5Pcreate(H5P_DATASET_XFER));
  checked(H5Pset_dxpl_mpio(together, H5FD_MPIO_COLLECTIVE));
  checked(is_writing ? H5Dwrite(dataset, H5T_NATIVE_FLOAT, in_memory, in_file, together, values)
                     : H5Dread(dataset, H5T_NATIVE_FLOAT, in_memory, in_file, together, values));
  checked(H5Pclose(together));
  checked(H5Sclose(in_file));
  checked(H5Sclose(in_memory));
}

int main(int argc, char **argv) {
  int rank, ranks;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  if (argc != 2) fail("name the file to write");

  part mine;
  mine.first_level = LEVELS * rank / ranks;
  mine.levels = LEVELS * (rank + 1) / ranks - mine.first_level;
  mine.count = (size_t)mine.levels * ROWS * COLUMNS;
  float *values = calloc(mine.count + 1, sizeof *values);
  float *stored = calloc(mine.count + 1, sizeof *stored);
  if (!values || !stored) fail("out of memory");

  /* The program is linked to the filter, so no rank needs to search for a plugin. */
  checked(H5Zregister(ipcomp_hdf5_filter()));
  hid_t access = checked(H5Pcreate(H5P_FILE_ACCESS));
  checked(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
  hid_t file = checked(H5Fcreate(argv[1], H5F_ACC_TRUNC, H5P_DEFAULT, access));
  hid_t dataset = create_dataset(file);

  for (int step = 0; step < STEPS; step++) {
    const hsize_t shape[AXES] = {step + 1, LEVELS, ROWS, COLUMNS};
    simulate(step, mine, values);
    checked(H5Dset_extent(dataset, shape));
    transfer(dataset, step, mine, values, 1);
  }
  checked(H5Fflush(file, H5F_SCOPE_GLOBAL));

  for (int step = 0; step < STEPS; step++) {
    simulate(step, mine, values);
    transfer(dataset, step, mine, stored, 0);
    for (size_t at = 0; at < mine.count; at++) {
      double error = (double)stored[at] - values[at];
      if (!(-bound <= error && error <= bound)) fail("a value is off by more than the bound");
    }
  }

  unsigned long long bytes = H5Dget_storage_size(dataset);
  checked(H5Dclose(dataset));
  checked(H5Fclose(file));
  checked(H5Pclose(access));
  if (rank == 0) {
    printf("%d ranks stored %llu of %zu bytes\n", ranks, bytes,
           sizeof(float) * STEPS * LEVELS * ROWS * COLUMNS);
  }
  free(stored);
  free(values);
  MPI_Finalize();
  return EXIT_SUCCESS;
}
