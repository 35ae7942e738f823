// The calls to CUDA's runtime and driver that CuPy makes, on host memory. All work is done at once.
// A function's name is CUDA's, after "simulated_". Unused trailing parameters are left out.
#include <dlfcn.h>

#include <cstdio>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "threads.h"

enum Status { SUCCESS = 0, INVALID_VALUE = 1, OUT_OF_MEMORY = 2, NO_DEVICE = 100, INVALID_DEVICE = 101,
              NOT_FOUND = 500, NOT_SUPPORTED = 801, NOT_WHILE_CAPTURING = 900 };
using Stream = long;
constexpr int HOST = -1, UNKNOWN = -2;
constexpr int USUAL_SHARED_BYTES = 48 << 10, MOST_SHARED_BYTES = 227 << 10;

// runtime.py reads and writes these.
struct Counts { long kernels, copies, uploads, reads, waits, on_default_stream, blocks; };
struct Controls {
  long devices, physical[2], free_bytes, is_hidden, is_idle, is_backwards, is_recording, cuda_version;
};
extern "C" { Counts counts; Controls controls; }

struct Allocation { size_t bytes; int device; };
static std::map<char*, Allocation> allocations;
static std::mutex mutex;
static thread_local int current_device;
static Stream last_handle = 16, captured;

#define CUDA(name) extern "C" Status simulated_##name
#define DOES_NOTHING(name) CUDA(name)() { return SUCCESS; }

template <class Value, class Given>
static Status answer(Value* place, Given value) { return *place = value, SUCCESS; }

// Count work that joins a stream, and say whether to do it.
extern "C" bool enqueue(long* count, Stream stream) {
  ++*count, counts.on_default_stream += stream <= 2;
  return !controls.is_idle && !(captured && stream == captured);
}

extern "C" Status unsupported() { return NOT_SUPPORTED; }

extern "C" const char* simulated_cudaGetErrorName(Status status) {
  switch (status) {
    case OUT_OF_MEMORY: return "cudaErrorMemoryAllocation";
    case NO_DEVICE: return "cudaErrorNoDevice";
    case INVALID_DEVICE: return "cudaErrorInvalidDevice";
    case NOT_WHILE_CAPTURING: return "cudaErrorStreamCaptureUnsupported";
    default: return "cudaErrorNotSupported";
  }
}
extern "C" const char* simulated_cudaGetErrorString() { return "on the simulated GPU"; }
CUDA(cuGetErrorName)(Status s, const char** text) { return answer(text, simulated_cudaGetErrorName(s)); }
CUDA(cuGetErrorString)(Status, const char** text) { return answer(text, "on the simulated GPU"); }
DOES_NOTHING(cudaGetLastError)

// Devices

CUDA(cudaDriverGetVersion)(int* version) { return answer(version, controls.cuda_version); }
CUDA(cudaRuntimeGetVersion)(int* version) { return answer(version, controls.cuda_version); }
CUDA(cuCtxGetCurrent)(long* context) { return answer(context, 1); }
CUDA(cudaDeviceCanAccessPeer)(int* can) { return answer(can, 0); }

CUDA(cudaGetDeviceCount)(int* count) {
  return controls.devices && !controls.is_hidden ? answer(count, controls.devices) : NO_DEVICE;
}
CUDA(cudaGetDevice)(int* device) { return answer(device, current_device); }
CUDA(cudaSetDevice)(int device) {
  return 0 <= device && device < controls.devices ? answer(&current_device, device) : INVALID_DEVICE;
}

CUDA(cudaDeviceGetAttribute)(int* value, int attribute) {
  enum { THREADS_IN_A_BLOCK = 1, WARP = 10, PROCESSORS = 16, MAJOR = 75, SHARED = 81, OPT_IN = 97 };
  static const std::map<int, int> known = {  // an H100's sizes, so that tiles are as on one
      {THREADS_IN_A_BLOCK, threads::MOST_IN_A_BLOCK}, {WARP, 32}, {PROCESSORS, 132}, {MAJOR, 8},
      {SHARED, MOST_SHARED_BYTES + 1024}, {OPT_IN, MOST_SHARED_BYTES}};
  return answer(value, known.count(attribute) ? known.at(attribute) : 0);
}

struct Properties { char name[256], before[52]; int warp_size; char after[696]; };
CUDA(cudaGetDeviceProperties)(Properties* properties, int device) {
  *properties = {"", "", 32, ""};
  sprintf(properties->name, "Simulated GPU %ld", controls.physical[device]);
  return SUCCESS;
}

// Memory

static Status allocate(char** address, size_t bytes, int device) {
  const std::lock_guard lock(mutex);
  if (device != HOST && (long)bytes > controls.free_bytes) return OUT_OF_MEMORY;
  if (device != HOST) controls.free_bytes -= bytes;
  *address = (char*)aligned_alloc(512, (bytes / 512 + 1) * 512);
  if (!controls.is_idle) memset(*address, 0xff, bytes);  // NaN, for whoever reads it unwritten
  allocations[*address] = {bytes, device};
  return SUCCESS;
}

static Status release(char* address) {
  const std::lock_guard lock(mutex);
  if (auto entry = allocations.extract(address); entry && entry.mapped().device != HOST)
    controls.free_bytes += entry.mapped().bytes;
  free(address);
  return SUCCESS;
}

static int device_of(char* address) {
  const std::lock_guard lock(mutex);
  auto entry = allocations.upper_bound(address);
  if (entry-- == allocations.begin()) return UNKNOWN;
  return address < entry->first + entry->second.bytes ? entry->second.device : UNKNOWN;
}

CUDA(cudaMalloc)(char** address, size_t bytes) { return allocate(address, bytes, current_device); }
CUDA(cudaHostAlloc)(char** address, size_t bytes) { return allocate(address, bytes, HOST); }
CUDA(cudaFree)(char* address) { return release(address); }
CUDA(cudaFreeHost)(char* address) { return release(address); }
CUDA(cudaMemGetInfo)(size_t* free, size_t* all) { return answer(free, *all = controls.free_bytes); }

struct PointerAttributes { int kind, device; char *on_device, *on_host; };
CUDA(cudaPointerGetAttributes)(PointerAttributes* attributes, char* address) {
  const int device = device_of(address), kind = device == UNKNOWN ? 0 : device == HOST ? 1 : 2;
  return answer(attributes, PointerAttributes{kind, device, address, address});
}

// An idle device answers with the reads that it last recorded, in a ring.
static std::vector<std::string> recorded;
static size_t replayed;
extern "C" void forget_reads() { recorded.clear(), replayed = 0; }

static void read_back(char* target, const char* source, size_t bytes) {
  if (controls.is_recording) recorded.emplace_back(source, bytes);
  if (controls.is_idle && !recorded.empty()) {
    const std::string& earlier = recorded[replayed++ % recorded.size()];
    if (earlier.size() == bytes) source = earlier.data();
  }
  memmove(target, source, bytes);
}

CUDA(cudaMemcpyAsync)(char* target, char* source, size_t bytes, int, Stream stream) {
  long* count = device_of(source) < 0 ? &counts.uploads
              : device_of(target) < 0 ? &counts.reads : &counts.copies;
  const bool is_done = enqueue(count, stream);
  if (count == &counts.reads) read_back(target, source, bytes);
  else if (is_done) memmove(target, source, bytes);
  return SUCCESS;
}
CUDA(cudaMemcpy)(char* target, char* source, size_t bytes) {
  return ++counts.waits, simulated_cudaMemcpyAsync(target, source, bytes, 0, 0);
}
CUDA(cudaMemcpyPeerAsync)(char* target, int, char* source, int, size_t bytes, Stream stream) {
  return simulated_cudaMemcpyAsync(target, source, bytes, 0, stream);
}
CUDA(cudaMemcpyPeer)(char* target, int, char* source, int, size_t bytes) {
  return simulated_cudaMemcpy(target, source, bytes);
}
CUDA(cudaMemsetAsync)(char* target, int value, size_t bytes, Stream stream) {
  if (enqueue(&counts.copies, stream)) memset(target, value, bytes);
  return SUCCESS;
}
CUDA(cudaMemset)(char* target, int value, size_t bytes) {
  return simulated_cudaMemsetAsync(target, value, bytes, 0);
}

// Streams and events. A capture refuses waits, as a real one does, but records nothing.

static Status wait(bool is_refused) { return ++counts.waits, is_refused ? NOT_WHILE_CAPTURING : SUCCESS; }

CUDA(cudaDeviceSynchronize)() { return wait(captured); }
CUDA(cudaStreamSynchronize)(Stream stream) { return wait(captured && stream == captured); }
CUDA(cudaEventSynchronize)() { return wait(false); }
CUDA(cudaStreamCreate)(Stream* stream) { return answer(stream, ++last_handle); }
CUDA(cudaStreamCreateWithFlags)(Stream* stream) { return answer(stream, ++last_handle); }
CUDA(cudaStreamCreateWithPriority)(Stream* stream) { return answer(stream, ++last_handle); }
CUDA(cudaEventCreateWithFlags)(long* event) { return answer(event, ++last_handle); }
CUDA(cudaGraphInstantiate)(long* graph) { return answer(graph, ++last_handle); }
CUDA(cudaStreamBeginCapture)(Stream stream) { return answer(&captured, stream); }
CUDA(cudaStreamEndCapture)(Stream, long* graph) { return captured = 0, answer(graph, ++last_handle); }
CUDA(cudaStreamIsCapturing)(Stream stream, int* is) { return answer(is, captured && stream == captured); }
DOES_NOTHING(cudaStreamDestroy)
DOES_NOTHING(cudaStreamQuery)
DOES_NOTHING(cudaStreamWaitEvent)
DOES_NOTHING(cudaEventRecord)
DOES_NOTHING(cudaEventQuery)
DOES_NOTHING(cudaEventDestroy)
DOES_NOTHING(cudaGraphDestroy)
DOES_NOTHING(cudaGraphExecDestroy)

// Kernels. A module's "image" is the path of the library that building.py made.

CUDA(cuModuleLoadData)(void** module, const char* path) {
  if ((*module = dlopen(path, RTLD_NOW))) return SUCCESS;
  return fputs(dlerror(), stderr), NOT_FOUND;
}
CUDA(cuModuleGetFunction)(void** kernel, void* module, const char* name) {
  return (*kernel = dlsym(module, ("simulated_" + std::string(name)).c_str())) ? SUCCESS : NOT_FOUND;
}
DOES_NOTHING(cuModuleUnload)

// A kernel must ask for more shared memory than is usual, on each device.
static std::map<std::pair<const Kernel*, int>, unsigned> shared_bytes;
CUDA(cuFuncSetAttribute)(const Kernel* kernel, int attribute, int bytes) {
  const std::lock_guard lock(mutex);
  if (attribute != 8) return NOT_SUPPORTED;
  return bytes > MOST_SHARED_BYTES ? INVALID_VALUE : answer(&shared_bytes[{kernel, current_device}], bytes);
}

CUDA(cuLaunchKernel)(const Kernel* kernel, unsigned blocks, unsigned grid_y, unsigned grid_z,
                     unsigned size, unsigned block_y, unsigned block_z, unsigned shared,
                     Stream stream, void** arguments) {
  if (grid_y * grid_z * block_y * block_z != 1) return NOT_SUPPORTED;
  const std::lock_guard lock(mutex);
  if (shared > USUAL_SHARED_BYTES && shared > shared_bytes[{kernel, current_device}]) return INVALID_VALUE;
  counts.blocks += blocks;
  if (enqueue(&counts.kernels, stream))
    threads::run_grid(kernel, arguments, blocks, size, controls.is_backwards);
  return SUCCESS;
}
