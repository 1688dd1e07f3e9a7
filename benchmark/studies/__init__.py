"""What a study is, how its file is read and cut into series, and the built-in ones."""
