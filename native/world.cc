// No result of an MPI call is checked: under the default handler, MPI_ERRORS_ARE_FATAL, a failure ends the job.
#include "world.h"

#include <chrono>
#include <cstring>
#include <thread>

#include "reducers.h"
#include "resource.h"
#include "signals.h"
#include "system.h"

namespace kenaz::world {
namespace {

/** Open MPI's handles are pointers, and its predefined ones are the addresses of symbols. */
using Handle = void*;
constexpr int THREAD_SERIALIZED = 2, PROC_NULL = -2;

/** The most that one MPI call moves. Its counts are `int`s. */
constexpr size_t PIECE_BYTES = size_t{1} << 26;
/** With less than this for each rank, the number of messages matters more than their bytes. */
constexpr int MIN_RING_BLOCK_BYTES = 1 << 14;

/** A claim in a fixed size, which is all that ranks exchange while they agree. */
struct Digest {
  uint64_t hash;
  int length, to, from, unused;
};

struct World {
  int (*Init_thread)(int*, char***, int, int*);
  int (*Finalize)();
  int (*Comm_rank)(Handle, int*);
  int (*Comm_size)(Handle, int*);
  int (*Op_create)(reducers::Function*, int, Handle*);
  int (*Test)(Handle*, int*, void*);
  int (*Iallgather)(const void*, int, Handle, void*, int, Handle, Handle, Handle*);
  int (*Allgather)(const void*, int, Handle, void*, int, Handle, Handle);
  int (*Allreduce)(const void*, void*, int, Handle, Handle, Handle);
  int (*Bcast)(void*, int, Handle, int, Handle);
  int (*Sendrecv)(const void*, int, Handle, int, int, void*, int, Handle, int, int, Handle, void*);
  Handle all, byte;
  /** By their size. Reducers ignore the datatype, which only tells MPI where it may cut. */
  std::map<size_t, Handle> words;
  std::map<reducers::Function*, Handle> operators;
  Place place;
  /** These are here because an abandoned request still refers to them. */
  Digest own;
  std::vector<Digest> digests;
};

/** Never freed, since a thread may be in MPI as the process exits. */
World* mpi = nullptr;

void* openFirst(const std::vector<std::string>& libraries) {
  std::string problems;
  for (const std::string& path : libraries) {
    try {
      return system::openLibrary(path);
    } catch (const std::runtime_error& error) {
      problems += (problems.empty() ? "" : "; ") + std::string(error.what());
    }
  }
  throw std::runtime_error(problems);
}

World bound(void* library) {
  World world{};
  const auto find = [library](auto& entry, const std::string& name) {
    if (!system::bind(entry, library, name.c_str())) throw std::runtime_error("the library has no " + name);
  };
  find(world.all, "ompi_mpi_comm_world");
  find(world.byte, "ompi_mpi_byte");
  for (size_t bytes : {1, 2, 4, 8}) find(world.words[bytes], "ompi_mpi_uint" + std::to_string(8 * bytes) + "_t");
  find(world.Init_thread, "MPI_Init_thread");
  find(world.Finalize, "MPI_Finalize");
  find(world.Comm_rank, "MPI_Comm_rank");
  find(world.Comm_size, "MPI_Comm_size");
  find(world.Op_create, "MPI_Op_create");
  find(world.Test, "MPI_Test");
  find(world.Iallgather, "MPI_Iallgather");
  find(world.Allgather, "MPI_Allgather");
  find(world.Allreduce, "MPI_Allreduce");
  find(world.Bcast, "MPI_Bcast");
  find(world.Sendrecv, "MPI_Sendrecv");
  return world;
}

// Agreeing

/** FNV-1a. */
uint64_t hashOf(const std::string& text) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char byte : text) hash = (hash ^ byte) * 0x100000001b3;
  return hash;
}

/** MPI_Wait would spin for as long as the slowest rank computes. This sleeps, for a small part of the time so far. */
void await(Handle request, bool (*isAbandoned)()) {
  using Clock = std::chrono::steady_clock;
  constexpr Clock::duration PATIENCE = std::chrono::milliseconds(1);
  const auto start = Clock::now();
  for (int done = 0; mpi->Test(&request, &done, nullptr), !done;) {
    if (isAbandoned()) throw std::runtime_error("the process is ending");
    const auto waited = Clock::now() - start;
    if (waited < PATIENCE) std::this_thread::yield();
    else std::this_thread::sleep_for(std::min(waited / 32, PATIENCE));
  }
}

bool allAgree(const Claim& claim, bool (*isAbandoned)()) {
  mpi->own = {hashOf(claim.signature), static_cast<int>(claim.signature.size()), claim.to, claim.from, 0};
  auto& digests = mpi->digests;
  Handle request;
  mpi->Iallgather(&mpi->own, sizeof(Digest), mpi->byte, digests.data(), sizeof(Digest), mpi->byte, mpi->all, &request);
  await(request, isAbandoned);
  for (int rank = 0; rank < mpi->place.size; rank++) {
    const Digest& digest = digests[rank];
    if (digest.hash != mpi->own.hash) return false;
    if (digest.to != NO_RANK && digests[digest.to].from != rank) return false;
    if (digest.from != NO_RANK && digests[digest.from].to != rank) return false;
  }
  return true;
}

std::vector<Claim> gatherClaims(std::string signature) {
  int longest = 0;
  for (const Digest& digest : mpi->digests) longest = std::max(longest, digest.length);
  signature.resize(longest);
  std::string all(signature.size() * mpi->digests.size(), '\0');
  mpi->Allgather(signature.data(), longest, mpi->byte, all.data(), longest, mpi->byte, mpi->all);
  std::vector<Claim> claims;
  for (const Digest& digest : mpi->digests) {
    claims.push_back({all.substr(claims.size() * signature.size(), digest.length), digest.to, digest.from});
  }
  return claims;
}

// Moving data. Every rank is known to be in the same call, so these can block.

template <typename Move>
void inPieces(size_t bytes, Move move) {
  for (size_t at = 0; at < bytes; at += PIECE_BYTES) move(at, static_cast<int>(std::min(PIECE_BYTES, bytes - at)));
}

/**
 * The ring algorithm: each block goes round once to be reduced, and once more to be shared. Open MPI's own starts by
 * copying the source to the target, which this saves.
 */
void reduceInRing(char* source, char* target, int count, size_t elementBytes, reducers::Function* reduce) {
  const auto [rank, size] = mpi->place;
  const auto startOf = [count, blocks = size](int block) { return static_cast<int>(int64_t{count} * block / blocks); };
  const int next = (rank + 1) % size, previous = (rank + size - 1) % size;
  const Handle word = mpi->words.at(elementBytes);
  for (int step = 0, out = rank; step < 2 * (size - 1); step++) {
    const int in = (out + size - 1) % size;
    const size_t outAt = startOf(out) * elementBytes, inAt = startOf(in) * elementBytes;
    int length = startOf(in + 1) - startOf(in);
    mpi->Sendrecv((step == 0 ? source : target) + outAt, startOf(out + 1) - startOf(out), word, next, 0,
                  target + inAt, length, word, previous, 0, mpi->all, nullptr);
    if (step < size - 1) reduce(source + inAt, target + inAt, &length, nullptr);
    out = in;
  }
}

void allReduce(const Transfer& transfer, const std::string& operation) {
  require(transfer.source.size == transfer.target.size, "the result has another size");
  const reducers::ForDType& reducer = reducers::forDType(transfer.dtype);
  reducers::Function* reduce = reducer.byOperation.at(operation);
  Handle& op = mpi->operators[reduce];
  if (!op) mpi->Op_create(reduce, true, &op);
  inPieces(transfer.source.size, [&](size_t at, int bytes) {
    char *source = transfer.source.data + at, *target = transfer.target.data + at;
    const int count = bytes / static_cast<int>(reducer.elementBytes);
    const bool suitsRing = mpi->place.size > 1 && bytes / mpi->place.size >= MIN_RING_BLOCK_BYTES;
    if (suitsRing) reduceInRing(source, target, count, reducer.elementBytes, reduce);
    else mpi->Allreduce(source, target, count, mpi->words.at(reducer.elementBytes), op, mpi->all);
  });
}

void broadcast(Span span, int root) {
  inPieces(span.size, [&](size_t at, int bytes) { mpi->Bcast(span.data + at, bytes, mpi->byte, root, mpi->all); });
}

void allGather(Span source, Span target) {
  require(target.size == source.size * mpi->place.size, "the result has another size");
  if (target.size == 0) return;
  if (target.size <= PIECE_BYTES) {
    const int bytes = static_cast<int>(source.size);
    mpi->Allgather(source.data, bytes, mpi->byte, target.data, bytes, mpi->byte, mpi->all);
    return;
  }
  // MPI_Allgather would put the ranks' pieces side by side, where they belong a whole tensor apart.
  std::memcpy(target.data + mpi->place.rank * source.size, source.data, source.size);
  for (int rank = 0; rank < mpi->place.size; rank++) broadcast({target.data + rank * source.size, source.size}, rank);
}

void exchange(Span source, Span target, const Claim& claim) {
  const bool sends = claim.to != NO_RANK, receives = claim.from != NO_RANK;
  require(!sends || !receives || source.size == target.size, "the result has another size");
  inPieces(sends ? source.size : target.size, [&](size_t at, int bytes) {
    mpi->Sendrecv(sends ? source.data + at : nullptr, sends ? bytes : 0, mpi->byte, sends ? claim.to : PROC_NULL, 0,
                  receives ? target.data + at : nullptr, receives ? bytes : 0, mpi->byte,
                  receives ? claim.from : PROC_NULL, 0, mpi->all, nullptr);
  });
}

}  // namespace

Place join(const std::vector<std::string>& libraries) {
  require(mpi == nullptr, "MPI has been initialised already");
  // Open MPI and its transports install signal handlers, as drivers do.
  const SignalGuard guard;
  mpi = new World(bound(openFirst(libraries)));
  int provided = 0;
  mpi->Init_thread(nullptr, nullptr, THREAD_SERIALIZED, &provided);
  if (provided < THREAD_SERIALIZED) throw std::runtime_error("the library was built without support for threads");
  mpi->Comm_rank(mpi->all, &mpi->place.rank);
  mpi->Comm_size(mpi->all, &mpi->place.size);
  mpi->digests.resize(mpi->place.size);
  return mpi->place;
}

std::vector<Claim> perform(const Call& call, bool (*isAbandoned)()) {
  require(mpi != nullptr, "MPI has not been initialised");
  require(std::max({call.claim.to, call.claim.from, call.root}) < mpi->place.size, "there is no such rank");
  if (!allAgree(call.claim, isAbandoned)) return gatherClaims(call.claim.signature);
  for (const Transfer& each : call.transfers) {
    if (call.operation == "broadcast") broadcast(call.root == mpi->place.rank ? each.source : each.target, call.root);
    else if (call.operation == "allGather") allGather(each.source, each.target);
    else if (call.operation == "exchange") exchange(each.source, each.target, call.claim);
    else allReduce(each, call.operation);
  }
  return {};
}

void leave() {
  require(mpi != nullptr, "MPI has not been initialised");
  mpi->Finalize();
  // Any later call is refused, where MPI would abort.
  mpi->place.size = 0;
}

}  // namespace kenaz::world
