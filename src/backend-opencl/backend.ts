import type { Backend, BackendSettings } from '../core/backend.js';
import type { Task } from '../core/task.js';
export interface OpenClBackend extends Backend {
  failure?: string;
  passesTrial(settings: BackendSettings): Task<boolean>;
}
export const OpenClBackend = undefined as unknown as new (info: unknown) => OpenClBackend;
