// Installs one of the large Debian packages that only some commands need: node scripts/extras.mjs torch
import { ensurePackages } from './debian.mjs';

const EXTRAS = {
  torch: [['python3-torch', 'python3-numpy', 'libopenblas0-pthread'], 'to compare derivatives with PyTorch'],
  fashion: [['dataset-fashion-mnist'], 'to train the classifier'],
};

ensurePackages(...EXTRAS[process.argv[2]]);
