import { formatBytes } from '../core/units.js';
import { clearCache } from '../runtime/maintenance.js';
import { type Command, counted } from './command.js';

export const cacheClear: Command = {
  name: 'cache clear',
  summary: 'Delete the programs and plans that Kenaz has cached on disk',
  options: { all: { help: 'Also delete what `kenaz tune` has saved' } },
  run({ all }) {
    const data = clearCache(all === true);
    const deleted = `Deleted ${counted(data.files, 'file')} (${formatBytes(data.bytes)}) from ${data.folder}.`;
    return { data, text: all ? deleted : `${deleted} Any tuning is kept: --all deletes it too.` };
  },
};
