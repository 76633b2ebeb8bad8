!> Matrix products that use plain loops where a BLAS call would cost more than the arithmetic.
module pysumt_products
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemv, dsyrk
    implicit none (type, external)
    private
    public :: column_products, add_columns, add_outer_columns

    integer, parameter :: small = 150  !! entries below which a loop beats the call
    integer, parameter :: slab = 65536  !! entries that one call takes, where the order matters for the cache
    integer, parameter :: panel = 128  !! columns weighted at a time, so that no copy of the matrix is needed

contains

    !> products = transpose(matrix) vector
    subroutine column_products(matrix, vector, products)
        real(dp), intent(in), contiguous :: matrix(:, :), vector(:)
        real(dp), intent(out), contiguous :: products(:)
        integer :: j, width

        if (size(matrix, kind=int64) > small) then
            ! This alternates with `add_columns`. Going backwards, it starts on the part that is still in the cache.
            width = max(1, slab/size(vector))
            do j = 1 + (size(products) - 1)/width*width, 1, -width
                associate (last => min(j - 1, size(products) - width) + width)
                    call dgemv("T", size(vector), last - j + 1, 1.0_dp, matrix(:, j:last), size(vector), vector, 1, &
                               0.0_dp, products(j:last), 1)
                end associate
            end do
            return
        end if
        do j = 1, size(products)
            products(j) = dot_product(matrix(:, j), vector)
        end do
    end subroutine column_products

    !> vector = vector + matrix weights
    subroutine add_columns(matrix, weights, vector)
        real(dp), intent(in), contiguous :: matrix(:, :), weights(:)
        real(dp), intent(inout), contiguous :: vector(:)
        integer :: j

        if (is_tall(matrix) .and. .not. is_sparse(weights)) then
            call add_in_streams(size(vector), size(weights), matrix, weights, vector)
            return
        else if (size(matrix, kind=int64) > small .and. .not. is_sparse(weights)) then
            call dgemv("N", size(vector), size(weights), 1.0_dp, matrix, size(vector), weights, 1, 1.0_dp, vector, 1)
            return
        end if
        do j = 1, size(weights)
            if (weights(j) /= 0) vector = vector + weights(j)*matrix(:, j)
        end do
    end subroutine add_columns

    !> Whether a matrix has short columns, and is too large for the cache.
    pure logical function is_tall(matrix)
        real(dp), intent(in) :: matrix(:, :)

        is_tall = size(matrix, 1) <= 64 .and. size(matrix, kind=int64) > 8*slab
    end function is_tall

    !> Reads four distant parts of the matrix at once, which keeps more requests to memory in flight than BLAS does.
    pure subroutine add_in_streams(n, m, matrix, weights, vector)
        integer, intent(in) :: n, m
        real(dp), intent(in) :: matrix(n, m), weights(m)
        real(dp), intent(inout) :: vector(n)
        integer :: j, k

        k = m/4
        do j = 1, k
            vector = vector + ((weights(j)*matrix(:, j) + weights(j + k)*matrix(:, j + k)) &
                               + (weights(j + 2*k)*matrix(:, j + 2*k) + weights(j + 3*k)*matrix(:, j + 3*k)))
        end do
        do j = 4*k + 1, m
            vector = vector + weights(j)*matrix(:, j)
        end do
    end subroutine add_in_streams

    !> Judged from a sample.
    pure logical function is_sparse(weights)
        real(dp), intent(in), contiguous :: weights(:)

        associate (sample => weights(::1 + size(weights)/32))
            is_sparse = 8*count(sample /= 0) < size(sample)
        end associate
    end function is_sparse

    !> Adds matrix diag(weights) transpose(matrix) to the leading lower triangle of `total`. No weight is negative.
    !> A column that is mostly zeros is added entry by entry.
    subroutine add_outer_columns(matrix, weights, total)
        real(dp), intent(in), contiguous :: matrix(:, :), weights(:)
        real(dp), intent(inout), contiguous :: total(:, :)
        real(dp), allocatable :: weighted(:, :)
        integer :: n, i, j, k, filled, entries, failure, at(size(matrix, 1) + 1)

        n = size(matrix, 1)
        filled = 0
        do j = size(weights), 1, -1
            if (weights(j) == 0) cycle
            entries = n
            if (size(matrix, kind=int64) <= small .or. any(matrix(:min(n, 6), j) == 0)) then
                entries = 0
                do i = 1, n
                    at(entries + 1) = i
                    entries = entries + merge(1, 0, matrix(i, j) /= 0)
                end do
            end if
            if (entries <= min(n - 1, 4 + n/5) .or. size(matrix, kind=int64) <= small) then
                do k = 1, entries
                    associate (factor => weights(j)*matrix(at(k), j))
                        do i = k, entries
                            total(at(i), at(k)) = total(at(i), at(k)) + factor*matrix(at(i), j)
                        end do
                    end associate
                end do
                cycle
            end if
            if (.not. allocated(weighted)) then
                allocate (weighted(n, min(panel, size(weights))), stat=failure)
                if (failure /= 0) allocate (weighted(n, 1))  ! slow, but one vector is always provided for
            end if
            filled = filled + 1
            weighted(:, filled) = sqrt(weights(j))*matrix(:, j)
            if (filled < size(weighted, 2)) cycle
            call dsyrk("L", "N", n, filled, 1.0_dp, weighted, n, 1.0_dp, total, size(total, 1))
            filled = 0
        end do
        if (filled > 0) call dsyrk("L", "N", n, filled, 1.0_dp, weighted, n, 1.0_dp, total, size(total, 1))
    end subroutine add_outer_columns

end module pysumt_products
