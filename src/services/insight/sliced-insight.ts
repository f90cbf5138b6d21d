import {
  create,
  type DescField,
  type DescMessage,
  type MessageInitShape,
  toBinary,
  type UnknownField,
} from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { type Insight, InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { builtinModule } from "../../runtime/builtin-module.ts";

/** An answer with no more entries than this is built in one go, and so shows one moment. */
const maxUnslicedEntries = 64;
const sliceMs = 4;

type ListName = "methods" | "inFlight" | "recentFailures" | "slowest" | "thrown" | "stuck";
type EntryOf<Name extends ListName> = NonNullable<
  MessageInitShape<typeof InsightSchema>[Name]
>[number];

/**
 * Builds a large answer in slices, between which the app's own work runs.
 *
 * Connect encodes an answer in one go, which for 1,000 methods with history takes most of a second.
 * So the entries of the long lists are encoded here, and attached as unknown fields under the lists'
 * own numbers. The binary format copies those as they are, and a reader sees ordinary fields. JSON
 * would drop them, so an answer in JSON keeps its entries as messages.
 */
export class SlicedInsight {
  private readonly lists: Partial<Record<ListName, unknown[]>> = {};
  /** Each is one entry, with its tag and its length. */
  private readonly encoded: Uint8Array[] = [];
  private readonly isLarge: boolean;
  private sliceStart = performance.now();

  constructor(entryCount: number, private readonly isBinary: boolean) {
    this.isLarge = entryCount > maxUnslicedEntries;
  }

  /** Converts each item, and adds it to one of the lists. */
  async addAll<Name extends ListName, Item>(
    name: Name,
    items: Item[],
    convert: (item: Item) => EntryOf<Name>,
  ): Promise<void> {
    const field = InsightSchema.field[name] as DescField & { message: DescMessage };
    const list: unknown[] = this.lists[name] = [];
    for (const item of items) {
      if (this.isSliceOver()) await this.pause();
      const entry = create(field.message, convert(item) as never);
      if (!this.isLarge || !this.isBinary) list.push(entry);
      else {
        const writer = new BinaryWriter().tag(field.number, WireType.LengthDelimited);
        this.encoded.push(writer.bytes(toBinary(field.message, entry)).finish());
      }
    }
  }

  /** Lets the event loop run, if the answer is large. */
  async pause(): Promise<void> {
    if (!this.isLarge) return;
    const timers = builtinModule<{ setImmediate(action: () => void): void }>("timers");
    await new Promise<void>((resolve) => (timers?.setImmediate ?? setTimeout)(resolve));
    this.sliceStart = performance.now();
  }

  async finish(rest: MessageInitShape<typeof InsightSchema>): Promise<Insight> {
    const insight = Object.assign(create(InsightSchema, rest), this.lists);
    if (this.encoded.length > 0) insight.$unknown = [await this.joinEncoded()];
    return insight;
  }

  /**
   * Gives all the entries as the data of the first one. Connect then copies them into a buffer of the
   * right size, where one by one they would outgrow it again and again, in a slice twice as long.
   */
  private async joinEncoded(): Promise<UnknownField> {
    const whole = new Uint8Array(this.encoded.reduce((sum, { length }) => sum + length, 0));
    let at = 0;
    for (const entry of this.encoded) {
      if (this.isSliceOver()) await this.pause();
      whole.set(entry, at);
      at += entry.length;
    }
    await this.pause();
    const reader = new BinaryReader(whole);
    const [no, wireType] = reader.tag();
    return { no, wireType, data: whole.subarray(reader.pos) };
  }

  private isSliceOver(): boolean {
    return this.isLarge && performance.now() - this.sliceStart > sliceMs;
  }
}
