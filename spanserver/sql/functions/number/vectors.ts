/** Exact distances between vectors that are held as arrays. */
import { outOfRange } from '../../../schema/values/errors.js';
import { array, type FunctionTable, float32, float64, int64, type List, overload, type Slot } from '../signature.js';

type Vector = List<number | bigint>;

function sumOfTerms(a: Vector, b: Vector, term: (x: number, y: number) => number): number {
  if (a.length !== b.length) throw outOfRange(`Array length mismatch: ${a.length} and ${b.length}`);
  let sum = 0;
  let allFinite = true;
  for (let i = 0; i < a.length; i++) {
    if (a[i] === null || b[i] === null) throw outOfRange('A vector may not have a NULL element');
    const [x, y] = [Number(a[i]), Number(b[i])];
    allFinite &&= Number.isFinite(x) && Number.isFinite(y);
    sum += term(x, y);
  }
  if (allFinite && !Number.isFinite(sum)) throw outOfRange('FLOAT64 overflow in a vector distance');
  return sum;
}

function dotProduct(a: Vector, b: Vector): number {
  return sumOfTerms(a, b, (x, y) => x * y);
}

function cosineDistance(a: Vector, b: Vector): number {
  const product = dotProduct(a, b);
  const [squareOfA, squareOfB] = [dotProduct(a, a), dotProduct(b, b)];
  if (squareOfA === 0 || squareOfB === 0) throw outOfRange('Cannot compute the cosine distance to a zero vector');
  return 1 - product / (Math.sqrt(squareOfA) * Math.sqrt(squareOfB));
}

function over(elements: readonly Slot<number | bigint>[], distance: (a: Vector, b: Vector) => number) {
  return elements.map((element) => overload([array(element), array(element)], float64, distance));
}

export const VECTOR_FUNCTIONS: FunctionTable = {
  COSINE_DISTANCE: over([float64, float32], cosineDistance),
  DOT_PRODUCT: over([int64, float64, float32], dotProduct),
  EUCLIDEAN_DISTANCE: over([float64, float32], (a, b) => Math.sqrt(sumOfTerms(a, b, (x, y) => (x - y) ** 2))),
};
