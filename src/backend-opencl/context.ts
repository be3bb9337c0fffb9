// OpenCL lets a context die with any failed command, and has no call that says whether it did. The statuses differ
// between drivers too. So after each driver error, the context is probed with its trial kernel.
import type { BackendSettings } from '../core/backend.js';
import { KenazError } from '../core/errors.js';
import { type Task, waitFor } from '../core/task.js';
import { Pool, Pooled, releaseUnusedMemory, type SharingDevice } from '../memory/index.js';
import { addon, type DeviceInfo, type Handle, slowly } from '../native/addon.js';
import { isDriverError, isOutOfResources, lacksMemory } from '../native/status.js';
import { deviceError, lostTensorError, resetError } from './errors.js';
import { Handles } from './handles.js';
import { Libraries } from './libraries.js';
import { Programs } from './programs.js';
import { budgetOf, subgroupStandardOf } from './properties.js';
import { Trial, WITH_SUBGROUPS } from './trial.js';

/** A buffer in the device's own memory. */
export class DeviceBuffer extends Pooled {
  readonly handle: Handle;

  constructor(
    capacity: number,
    private readonly context: Context,
  ) {
    super(capacity, context.pool);
    this.handle = context.createBuffer(capacity);
  }

  destroy(): void {
    this.context.releaseBuffer(this.handle);
  }
}

/** This thread's OpenCL context on one device. It owns every driver object, so that all go when it is lost. */
export class Context implements SharingDevice {
  readonly budgetBytes: number;
  readonly pool: Pool<DeviceBuffer>;
  readonly libraries: Libraries;
  /** A retired context runs no more kernels, but its tensors can still be read. */
  #state: 'open' | 'retired' | 'lost' = 'open';
  #lostBy: unknown;

  private constructor(
    readonly handle: Handle,
    readonly info: DeviceInfo,
    readonly programs: Programs,
    /** Its programs and plans. */
    readonly code: Handles,
    /** All else: its buffers, its trial and itself. */
    readonly data: Handles,
    private readonly trial: Trial,
  ) {
    this.budgetBytes = budgetOf(info);
    this.libraries = new Libraries(handle, info, code);
    this.pool = new Pool(info.name, info.maxBufferBytes, (capacity) => new DeviceBuffer(capacity, this));
  }

  /** Throws unless the device passes its trial. */
  static *open(info: DeviceInfo, settings: BackendSettings): Task<Context> {
    const [code, data] = [new Handles(), new Handles()];
    const handle = data.own(yield* waitFor(slowly('createContext', info.index)));
    const programs = new Programs(handle, info, code);
    try {
      return new Context(handle, info, programs, code, data, yield* Trial.pass(handle, programs, data, settings));
    } catch (error) {
      addon().retireContext(handle);
      data.releaseAll();
      throw error;
    }
  }

  /** Whether the device says that it has subgroups, and they work. */
  *hasSubgroups(settings: BackendSettings): Task<boolean> {
    if (!subgroupStandardOf(this.info)) return false;
    try {
      yield* Trial.pass(this.handle, this.programs, this.data, settings, WITH_SUBGROUPS);
      return true;
    } catch {
      // If the failure took the context with it, this retires it, and the first run opens another.
      yield* this.probeLaunch();
      return false;
    }
  }

  get usable(): boolean {
    return this.#state === 'open';
  }

  get lost(): boolean {
    return this.#state === 'lost';
  }

  /** Over `block`, or in the device's own memory. */
  createBuffer(capacity: number, block?: Handle): Handle {
    return this.data.own(addon().createBuffer(this.handle, Math.min(capacity, this.info.maxBufferBytes), block));
  }

  releaseBuffer(buffer: Handle): void {
    this.data.release(buffer);
  }

  map(buffer: Handle): Task<void> {
    return this.guardRead(waitFor(slowly('map', buffer)));
  }

  /** Runs work that uses the driver, and turns its failures into errors for users. */
  *guard<T>(task: Task<T>): Task<T> {
    try {
      return yield* task;
    } catch (error) {
      const isOurs = error instanceof KenazError;
      const cause = isOurs ? error.cause : error;
      if (this.usable || !isOurs) yield* this.throwIfLost(cause);
      // Another call retired the context while this one waited, and released handles that it needed.
      if (!this.usable && !isOurs && !isDriverError(error)) throw resetError(this.info.name, this.#lostBy);
      throw deviceError(error, this.info.name);
    }
  }

  /** The same, for work that reads a tensor whose elements only this context has. */
  guardRead(task: Task<void>): Task<void> {
    if (this.lost) throw lostTensorError(this.info.name, this.#lostBy);
    return this.guard(task);
  }

  /** If `error` is a driver's, finds out whether the context survived it. */
  *throwIfLost(error: unknown): Task<void> {
    if (!isDriverError(error)) return;
    if (!this.lost && !(yield* this.#hasMemory())) this.#lose(error);
    if (this.lost) throw resetError(this.info.name, this.#lostBy);
  }

  /** Whether it can launch any kernel at all. If not it is retired, since a new context may do better. */
  *probeLaunch(): Task<boolean> {
    try {
      yield* this.trial.launch();
      return true;
    } catch {
      this.#retire();
      return false;
    }
  }

  /** Releases all that it owns. */
  close(): void {
    this.pool.discard();
    this.code.releaseAll();
    this.data.releaseAll();
  }

  /** A wrong "no" would destroy tensors, so it is believed only after a second try with all spare memory freed. */
  *#hasMemory(): Task<boolean> {
    for (let retried = false; ; retried = true) {
      try {
        yield* this.trial.checkResult();
        return true;
      } catch (error) {
        if (retried) return lacksMemory(error) && !isOutOfResources(error);
        releaseUnusedMemory();
      }
    }
  }

  #retire(): void {
    if (!this.usable) return;
    this.#state = 'retired';
    addon().retireContext(this.handle);
    this.pool.close();
    this.code.releaseAll();
  }

  #lose(error: unknown): void {
    this.#retire();
    this.#state = 'lost';
    this.#lostBy ??= error;
    this.close();
  }
}
