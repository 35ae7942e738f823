// A filter of real planes or volumes, by the Fourier or the cosine transform, in passes that each
// keep a line in cache. Padding, cropping and the product with the response happen on the way.
//
// A spectrum lies as [image][block][slab][row] of Complex, whose lanes are a block's frequencies
// along the columns. Two rows share a complex FFT, and a cosine transform is that of Makhoul (1980).
#include "fft.h"
namespace xpb {

typedef void (*Task)(const void* context, Index first, Index last);

// These three have the layouts that fft.py packs.
struct Axis : Length {
  const Index* slots;   // where each sample goes before the FFT
  const Index* places;  // where each frequency lies after it, and then frequency 0 again
  const Root* shifts;   // exp(-pi i k / 2n) for cosines, and otherwise null
  Index inputs, outputs;
  // For each sample beyond the inputs, the one that it copies; for each beyond the outputs, the one
  // that it is added to. -1, or no table, means none.
  const Index *copies, *folds;
};

enum Product : Index { SPECTRUM, ENTRYWISE, COMPLEX, CONJUGATE, QUOTIENT, NEWTON };

struct Filter {
  void (*parallel_for)(Task task, const void* context, Index count, Index threads);
  Index threads, images;
  Axis slabs, rows, columns;
  const T* input;
  T* output;
  Complex* spectrum;
  Product product;
  const Complex *response, *curvature;
  Complex* gradient;
  double relaxation;
  Index is_out_of_memory;

  Index blocks() const { return columns.n / 2 / WIDTH + 1; }
  Index block_size() const { return slabs.n * rows.n; }
};

struct Line {
  void* memory;
  Complex* values;

  Line(const Filter& filter, Index n) : memory(__builtin_malloc((n + 1) * sizeof(Complex))) {
    values = reinterpret_cast<Complex*>((reinterpret_cast<Index>(memory) / sizeof(Complex) + 1) * sizeof(Complex));
    if (!memory) const_cast<Filter&>(filter).is_out_of_memory = 1;
  }
  ~Line() { __builtin_free(memory); }
};

void padded_fft(const Axis& axis, Complex* line) {
  for (Index k = axis.inputs; k < axis.n; ++k) {
    const Index source = axis.copies ? axis.copies[k - axis.inputs] : -1;
    line[axis.slots[k]] = source < 0 ? Complex{} : line[axis.slots[source]];
  }
  fft<false>(axis, line);
}

void folded_inverse(const Axis& axis, Complex* line) {
  fft<true>(axis, line);
  for (Index k = axis.outputs; axis.folds && k < axis.n; ++k) {
    if (const Index target = axis.folds[k - axis.outputs]; target >= 0) {
      line[axis.slots[target]] = line[axis.slots[target]] + line[axis.slots[k]];
    }
  }
}

// Up to 2 WIDTH rows of one plane: the first of them among all rows, their number, and their spectrum.
struct Band {
  Index first, count;
  Complex* spectrum;

  Band(const Filter& f, Index task, Index slabs, Index rows) {
    const Index bands = (rows + 2 * WIDTH - 1) / (2 * WIDTH), plane = task / bands;
    const Index row = task % bands * 2 * WIDTH;
    first = plane * rows + row, count = rows - row < 2 * WIDTH ? rows - row : 2 * WIDTH;
    spectrum = f.spectrum + plane / slabs * f.blocks() * f.block_size() + plane % slabs * f.rows.n + row;
  }
};

XPB_FN Lanes& part(Complex& value, int half) { return half ? value.im : value.re; }

// Move a band's pixels to the line, or BACK. A square at the end may overlap the one before it.
template <bool BACK>
XPB_FN void exchange(T* pixels, Index count, Index columns, const Index* slots, Complex* line, T scale) {
  for (int half = 0; half < 2; ++half, pixels += WIDTH * columns, count -= WIDTH) {
    if (count < WIDTH || columns < WIDTH) {
      for (Index column = 0; column < columns; ++column) {
        Lanes& lanes = part(line[slots[column]], half);
        if (!BACK) lanes = Lanes{};
        XPB_ROLLED for (Index k = 0; k < count && k < WIDTH; ++k) {
          if (BACK) pixels[k * columns + column] = scale * lanes[k];
          else lanes[k] = pixels[k * columns + column];
        }
      }
      continue;
    }
    for (Index next = 0; next < columns; next += WIDTH) {
      const Index column = next + WIDTH < columns ? next : columns - WIDTH;
      Lanes square[WIDTH];
      XPB_UNROLL for (int k = 0; k < WIDTH; ++k) {
        square[k] = BACK ? part(line[slots[column + k]], half) : *(Lanes*)(pixels + k * columns + column);
      }
      transpose(square);
      XPB_UNROLL for (int k = 0; k < WIDTH; ++k) {
        if (BACK) *(Lanes*)(pixels + k * columns + column) = scale * square[k];
        else part(line[slots[column + k]], half) = square[k];
      }
    }
  }
}

// Transpose the real parts of WIDTH values, and their imaginary parts.
XPB_FN void transposed(const Complex* from, Complex* to) {
  XPB_UNROLL for (int half = 0; half < 2; ++half) {
    Lanes square[WIDTH];
    XPB_UNROLL for (int k = 0; k < WIDTH; ++k) square[k] = half ? from[k].im : from[k].re;
    transpose(square);
    XPB_UNROLL for (int k = 0; k < WIDTH; ++k) part(to[k], half) = square[k];
  }
}

void rows_forward(const void* context, Index first, Index last) {
  const Filter& f = *static_cast<const Filter*>(context);
  const Axis axis = f.columns;
  const Line line(f, axis.n);
  for (Index task = first; line.memory && task < last; ++task) {
    const Band band(f, task, f.slabs.inputs, f.rows.inputs);
    T* const pixels = const_cast<T*>(f.input) + band.first * axis.inputs;
    exchange<false>(pixels, band.count, axis.inputs, axis.slots, line.values, 1);
    padded_fft(axis, line.values);
    for (Index block = 0; block < f.blocks(); ++block) {
      Complex both[2 * WIDTH], spare[2 * WIDTH], *const target = band.spectrum + block * f.block_size();
      for (int lane = 0; lane < WIDTH; ++lane) {
        const Index k = block * WIDTH + lane < axis.n / 2 ? block * WIDTH + lane : axis.n / 2;
        const Complex own = line.values[axis.places[k]], other = conjugate(line.values[axis.places[axis.n - k]]);
        Complex a = own + other, b = quarter_turned<false>(own - other);
        if (axis.shifts) a = turned<false>(a, axis.shifts[k]), b = turned<false>(b, axis.shifts[k]);
        both[lane] = a, both[WIDTH + lane] = b;
      }
      const bool is_whole = band.count == 2 * WIDTH;
      for (int k = 0; k < 2 * WIDTH; k += WIDTH) transposed(both + k, (is_whole ? target : spare) + k);
      if (!is_whole) __builtin_memcpy(target, spare, band.count * sizeof(Complex));
    }
  }
}

void rows_inverse(const void* context, Index first, Index last) {
  const Filter& f = *static_cast<const Filter*>(context);
  const Axis axis = f.columns;
  const Line line(f, axis.n);
  for (Index task = first; line.memory && task < last; ++task) {
    const Band band(f, task, f.slabs.outputs, f.rows.outputs);
    for (Index block = 0; block < f.blocks(); ++block) {
      Complex both[2 * WIDTH], spare[2 * WIDTH];
      const Complex* source = band.spectrum + block * f.block_size();
      if (band.count < 2 * WIDTH) {
        for (int k = 0; k < 2 * WIDTH; ++k) spare[k] = k < band.count ? source[k] : Complex{};
        source = spare;
      }
      for (int k = 0; k < 2 * WIDTH; k += WIDTH) transposed(source + k, both + k);
      for (Index lane = 0, k = block * WIDTH; lane < WIDTH && k <= axis.n / 2; ++lane, ++k) {
        Complex a = both[lane], b = quarter_turned<true>(both[WIDTH + lane]);
        if (axis.shifts) a = turned<true>(a, axis.shifts[k]), b = turned<true>(b, axis.shifts[k]);
        line.values[axis.places[axis.n - k]] = conjugate(a - b), line.values[axis.places[k]] = a + b;
      }
    }
    folded_inverse(axis, line.values);
    const T scale = T(0.5 / double(axis.n * f.block_size()));
    exchange<true>(f.output + band.first * axis.outputs, band.count, axis.outputs, axis.slots, line.values, scale);
  }
}

// Turn the FFT of a line into the cosine transforms of its two parts, or BACK.
template <bool BACK>
XPB_FN void untangle_cosines(const Axis& axis, Complex* line) {
  for (Index k = 1; axis.shifts && 2 * k < axis.n; ++k) {
    Complex &own = line[axis.places[k]], &other = line[axis.places[axis.n - k]];
    const Root w = axis.shifts[k], half = {T(0.5) * w.re, T(0.5) * w.im};
    if (BACK) {
      const Complex a = own, b = quarter_turned<false>(other);
      own = turned<true>(a + b, half), other = turned<false>(a - b, half);
    } else {
      const Complex a = turned<false>(own, w), b = turned<true>(other, w);
      own = a + b, other = quarter_turned<true>(a - b);
    }
  }
}

// The line starts at `start` in the whole spectrum. Responses lie as one image's spectrum does, but
// with each line of the outermost axis in one piece, and so does the gradient of all images.
XPB_FN void multiply(const Filter& f, Complex* line, Index n, Index start) {
  const Index own = start % (f.blocks() * f.block_size());
  const Complex *const response = f.response + own, *const curvature = f.curvature + own;
  Complex* const gradient = f.gradient + start;
  const T relaxation = T(f.relaxation);
#define XPB_ALL(statement) for (Index k = 0; k < n; ++k) { statement; } break
  switch (f.product) {
    case SPECTRUM: XPB_ALL(gradient[k] = line[k]);
    case ENTRYWISE: XPB_ALL(line[k].re *= response[k].re; line[k].im *= response[k].im);
    case COMPLEX: XPB_ALL(line[k] = turned<false>(line[k], response[k]));
    case CONJUGATE: XPB_ALL(line[k] = turned<true>(line[k], response[k]));
    case QUOTIENT: XPB_ALL(line[k].re /= response[k].re; line[k].im /= response[k].im);
    case NEWTON:
      for (Index k = 0; k < n; ++k) {
        const Complex old = gradient[k], whole = line[k] + old;
        const Complex step = line[k] = {whole.re / response[k].re, whole.im / response[k].im};
        gradient[k] = old - relaxation * Complex{curvature[k].re * step.re, curvature[k].im * step.im};
      }
  }
}

// Transform lines across the rows, or across the SLABS. With both directions, filter them too.
template <bool SLABS, bool FORWARD, bool BACK>
void lines(const void* context, Index first, Index last) {
  const Filter& f = *static_cast<const Filter*>(context);
  const Axis axis = SLABS ? f.slabs : f.rows;
  const Index stride = SLABS ? f.rows.n : 1;
  const Line line(f, axis.n);
  for (Index task = first; line.memory && task < last; ++task) {
    if (FORWARD != BACK && task % f.slabs.n >= (BACK ? f.slabs.outputs : f.slabs.inputs)) continue;
    Complex* const values = f.spectrum + task / stride * stride * axis.n + task % stride;
    if (FORWARD) {
      for (Index k = 0; k < axis.inputs; ++k) line.values[axis.slots[k]] = values[k * stride];
      padded_fft(axis, line.values), untangle_cosines<false>(axis, line.values);
    } else {
      __builtin_memcpy(line.values, values, axis.n * sizeof(Complex));
    }
    if (FORWARD && BACK) multiply(f, line.values, axis.n, task * axis.n);
    if (!BACK) {
      __builtin_memcpy(values, line.values, axis.n * sizeof(Complex));
    } else if (f.product != SPECTRUM) {
      untangle_cosines<true>(axis, line.values), folded_inverse(axis, line.values);
      for (Index k = 0; k < axis.outputs; ++k) values[k * stride] = line.values[axis.slots[k]];
    }
  }
}

extern "C" Index lanes() { return WIDTH; }

// Returns nonzero if memory ran out.
extern "C" int run(const void* packed) {
  Filter f;
  __builtin_memcpy(&f, packed, sizeof f);
  const auto each = [&](Task task, Index count) { f.parallel_for(task, &f, f.images * count, f.threads); };
  const auto bands = [](Index rows) { return (rows + 2 * WIDTH - 1) / (2 * WIDTH); };
  const bool is_volume = f.slabs.n > 1;
  each(rows_forward, f.slabs.inputs * bands(f.rows.inputs));
  if (is_volume) each(lines<false, true, false>, f.blocks() * f.slabs.n);
  if (is_volume) each(lines<true, true, true>, f.blocks() * f.rows.n);
  if (!is_volume) each(lines<false, true, true>, f.blocks());
  if (f.product != SPECTRUM) {
    if (is_volume) each(lines<false, false, true>, f.blocks() * f.slabs.n);
    each(rows_inverse, f.slabs.outputs * bands(f.rows.outputs));
  }
  return int(f.is_out_of_memory);
}

}  // namespace xpb
