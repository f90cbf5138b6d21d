export function sum(values: readonly (number | bigint)[]): number {
  return values.reduce<number>((total, value) => total + Number(value), 0);
}

export function median(values: number[]): number | undefined {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}
