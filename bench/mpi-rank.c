// The twin of mpi-rank.mjs: MPI_Allreduce from C. It declares what it needs of Open MPI, and so builds with no headers.
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

extern struct Opaque ompi_mpi_comm_world, ompi_mpi_float, ompi_mpi_op_sum;
int MPI_Init(int*, char***), MPI_Finalize(void), MPI_Comm_rank(void*, int*), MPI_Comm_size(void*, int*);
int MPI_Allreduce(const void*, void*, int, void*, void*, void*);
double MPI_Wtime(void);

// In huge pages, as Kenaz's tensors are.
static float* filled(int count, float value) {
  float* floats;
  if (posix_memalign((void**)&floats, 1 << 21, count * sizeof(float))) exit(1);
  madvise(floats, count * sizeof(float), MADV_HUGEPAGE);
  for (int at = 0; at < count; at++) floats[at] = value;
  return floats;
}

// Each argument is "count,runs". Rank 0 prints a line of times in milliseconds for each.
int main(int argc, char** argv) {
  int rank, size, count, runs;
  MPI_Init(NULL, NULL);
  MPI_Comm_rank(&ompi_mpi_comm_world, &rank);
  MPI_Comm_size(&ompi_mpi_comm_world, &size);
  for (int nth = 1; nth < argc; nth++) {
    if (sscanf(argv[nth], "%d,%d", &count, &runs) != 2) return 1;
    float *own = filled(count, rank + 1), *sum = filled(count, 0);
    double* times = malloc(runs * sizeof(double));
    for (int run = 0; run < runs; run++) {
      const double start = MPI_Wtime();
      MPI_Allreduce(own, sum, count, &ompi_mpi_float, &ompi_mpi_op_sum, &ompi_mpi_comm_world);
      times[run] = 1000 * (MPI_Wtime() - start);
    }
    if (sum[count - 1] != size * (size + 1) / 2) return 1;
    for (int run = 0; rank == 0 && run < runs; run++) printf("%g%c", times[run], run + 1 < runs ? ' ' : '\n');
    free(own), free(sum), free(times);
  }
  return MPI_Finalize();
}
