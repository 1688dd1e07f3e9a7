% Writes the octave_*.mat files beside it: octave make_octave_files.m
save_header_format_string('# Created by Octave');
H = [4 0.2 0.1; 0.3 2 0.5; 0.05 0.6 3];
G = cat(3, H, 2 * H');
noise = 0.1; p_max = [1; 2; 3]; p_circuit = 0.5;
save -v7 octave_matrix.mat H noise p_max p_circuit
save -hdf5 octave_hdf5.mat G noise p_max p_circuit
save -text octave_text.mat H
alpha = diag(H); beta = H - diag(alpha);
save -v6 octave_named.mat alpha beta noise p_max p_circuit
net = struct('gain', G, 'noise', [0.1 0.1], 'Pmax', p_max', 'p_circuit', '500 mW');
save -v7 octave_struct.mat net
h = sqrt(H) * exp(1i);
save -v7 octave_complex.mat h noise p_max p_circuit
S = sparse(H);
save -v7 octave_sparse.mat S noise p_max p_circuit
stack = cat(4, G, 3 * G);
save -v7 octave_stack.mat stack noise p_max p_circuit
