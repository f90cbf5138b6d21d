import type { VNode } from "preact";
import { Icon } from "./icon.tsx";

/** A test for text that holds every word of the filter, in any case and order. */
export function matcher(filter: string): (text: string) => boolean {
  const words = filter.toLowerCase().split(/\s+/);
  return (text) => {
    const lower = text.toLowerCase();
    return words.every((word) => lower.includes(word));
  };
}

export function FilterBox(
  { what, value, onInput }: {
    what: string;
    value: string;
    onInput(text: string): void;
  },
): VNode {
  return (
    <label class="filter">
      <Icon name="search" />
      <input
        type="search"
        placeholder="Filter"
        aria-label={`Filter ${what.toLowerCase()}`}
        value={value}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </label>
  );
}
