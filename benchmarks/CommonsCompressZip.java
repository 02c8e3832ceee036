import java.io.BufferedOutputStream;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.util.HexFormat;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipArchiveOutputStream;

/**
 * Streams files into a zip at the library's default level, and takes the SHA-512 of each.
 * Arguments: the zip, then the files. The last line printed is the seconds taken, start-up aside.
 */
public class CommonsCompressZip {
    private static final int BUFFER_BYTES = 1 << 20;

    public static void main(String[] arguments) throws Exception {
        long start = System.nanoTime();
        byte[] buffer = new byte[BUFFER_BYTES];
        var target = new BufferedOutputStream(Files.newOutputStream(Path.of(arguments[0])), BUFFER_BYTES);
        try (var zip = new ZipArchiveOutputStream(target)) {
            for (int index = 1; index < arguments.length; index++) {
                Path file = Path.of(arguments[index]);
                var digest = MessageDigest.getInstance("SHA-512");
                zip.putArchiveEntry(new ZipArchiveEntry("data/" + file.getFileName()));
                try (InputStream source = new DigestInputStream(Files.newInputStream(file), digest)) {
                    for (int count; (count = source.read(buffer)) >= 0; ) {
                        zip.write(buffer, 0, count);
                    }
                }
                zip.closeArchiveEntry();
                System.out.println(HexFormat.of().formatHex(digest.digest()));
            }
        }
        System.out.println((System.nanoTime() - start) / 1e9);
    }
}
