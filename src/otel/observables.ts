import type { Attributes, BatchObservableCallback, Meter, Observable } from "@opentelemetry/api";

/** An instrument that is read at each collection. Its name is given without "connect_admin.". */
export type ObservableSpec = [
  type: "gauge" | "counter",
  name: string,
  unit: string,
  description: string,
];

/** Gives one series its value. A value that is not known is undefined, and makes no series. */
export type ReportValue<Key> = (
  key: Key,
  value: number | undefined,
  attributes?: Attributes,
) => void;

/** Creates the instruments, and calls `read` at each collection. Returns the way to stop that. */
export function observeAll<Key extends string>(
  meter: Meter,
  specs: Record<Key, ObservableSpec>,
  read: (report: ReportValue<Key>) => void,
): () => void {
  const instruments = new Map<string, Observable>();
  for (const [key, [type, name, unit, description]] of Object.entries<ObservableSpec>(specs)) {
    const create = type === "gauge" ? "createObservableGauge" : "createObservableCounter";
    instruments.set(key, meter[create](`connect_admin.${name}`, { unit, description }));
  }
  const callback: BatchObservableCallback = (result) =>
    read((key, value, attributes) => {
      if (value !== undefined) result.observe(instruments.get(key)!, value, attributes);
    });
  const observables = [...instruments.values()];
  meter.addBatchObservableCallback(callback, observables);
  return () => meter.removeBatchObservableCallback(callback, observables);
}
